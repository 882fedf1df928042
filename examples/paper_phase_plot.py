"""The (3, 5) blend of a step on [-1, 1], in the complex plane.

Figure 6 of Corless and Postma, "Blends in Maple".
"""

import matplotlib.pyplot as plt

import blendfun as bf

step = bf.BlendFun([-1, 0, 0, 0], [1, 0, 0, 0, 0, 0], (-1, 1))
zeros = step.roots(where="all")
print(f"{len(zeros)} zeros (the grade is {step.grade}); on [-1, 1]: {step.roots()}")

ax = step.plot_phase((-2, 2, -1, 1))
ax.plot(zeros.real, zeros.imag, "k.")
ax.set_title("The phase of the (3, 5) step, and its zeros")
plt.savefig("paper_phase_plot.png", bbox_inches="tight")
