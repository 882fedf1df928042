"""Quantum states in a double well: levels in close pairs, and tunnelling."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

DEPTH = 60
x = bf.identity((-3, 3))
potential = DEPTH * (x**2 - 1) ** 2
levels, states = bf.eigs(lambda x, u: -u.diff(2) + potential * u, (-3, 3), (0, 0), 8)
print("levels:", levels.round(8))

# The sum of the two lowest states lies in one well, and swings to the other and back.
density = (states[0] + states[1]) ** 2 / 2
left, right = density.integral(-3, 0), density.integral(0, 3)
print(f"chances of the two wells: {left:.6f} and {right:.6f}")
print(f"time to tunnel across: {np.pi / (levels[1] - levels[0]):.4f}")

plt.figure(figsize=(6, 4.5), layout="constrained")
potential.plot(color="k")
for n, (level, state) in enumerate(zip(levels, states, strict=True)):
    (level + 6 * state).plot(color=f"C{n % 2}", ls=["-", "--"][n % 2])
plt.axis((-2, 2, 0, 105))
plt.xlabel("x")
plt.ylabel("energy")
plt.title("Even (solid) and odd (dashed) states at their levels")
plt.savefig("double_well.png")
