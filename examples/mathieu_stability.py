"""The stability chart of Mathieu's equation y'' + (a - 2q cos 2z) y = 0.

For q > 0, all solutions are bounded where a_n(q) < a < b_(n+1)(q). Floquet's test
says the same: there the even solution has |y(pi)| < 1.
"""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

n, q = np.arange(7)[:, None], np.linspace(0, 25, 101)
lower, upper = bf.mathieu_a(n, q), bf.mathieu_b(n + 1, q)

figure, ax = plt.subplots(layout="constrained")
for a, b in zip(lower, upper, strict=True):
    stable = ax.fill_between(q, a, b, color="0.85")
    (even,), (odd,) = ax.plot(q, a, "C0"), ax.plot(q, b, "C1--")
ax.legend([even, odd, stable], ["$a_n$", "$b_n$", "stable"], loc="lower left")
ax.set(xlabel="q", ylabel="a", xlim=(0, 25), ylim=(-25, 45))
figure.savefig("mathieu_stability.png")

print(f"a_5(21) = {bf.mathieu_a(5, 21):.14f} (known: 37.46261322602820)")
edge = bf.mathieu_a(2, 5)
for name, a in ("unstable", edge - 1), ("on a_2", edge), ("stable", edge + 1):
    y = bf.mathieu(a, 5, (0, np.pi))
    print(f"q = 5, a = {a:.6f}: y(pi) = {y(np.pi):.12f} ({name})")
