"""Blends of a function with poles near an end diverge, but a string of them does not.

On [-1, 1] the (m, m) blends converge only where |x^2 - 1| is less than it is at every
pole. Poles at 0.8 +- 0.2i give 0.51, so the blends diverge for |x| < 0.70.
"""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf


def f(x):
    return 1 / (1 + 25 * (x - 0.8) ** 2)


pole = 0.8 + 0.2j
rate = 1 / abs(pole**2 - 1)
edge = np.sqrt(1 - 1 / rate)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
x = np.linspace(-1, 1, 801)
left.plot(x, f(x), "k", linewidth=3, label="f")
orders = np.arange(41)
values = np.array([bf.BlendFun.from_function(f, (-1, 1), m)(x) for m in orders])
errors = abs(values - f(x))
for m in 2, 4, 8, 16:
    left.plot(x, values[m], label=f"({m}, {m})")
    right.semilogy(x, np.maximum(errors[m], 1e-17))
left.set(xlabel="x", ylim=(-4, 3), title="Blends of f")
left.legend()
right.axvspan(-edge, edge, color="0.92")
right.set(xlabel="x", title="Their errors, which grow in the shaded part")
figure.savefig("blends_near_poles.png")

growth = np.exp(np.polyfit(orders, np.log(errors.max(axis=1)), 1)[0])
print(f"each order multiplies the error by {growth:.2f} (known: {rate:.2f})")
string = bf.blendfun(f)
print(f"{len(string.pieces)} pieces: error {abs(string(x) - f(x)).max():.0e}")
