"""A tour of blendfun: results beside their known values, and a picture."""

import matplotlib.pyplot as plt
import mpmath
import numpy as np
from scipy.special import fresnel

import blendfun as bf


def show(name, value, known):
    print(f"{name}\n  blendfun {value}\n  known    {known}")


x = bf.identity((0, 10))
f = np.sin(x**2) + np.cos(x) ** 2
print(f)

root = np.sqrt(np.pi / 2)
show("integral", f.integral(), root * fresnel(10 / root)[0] + 5 + np.sin(20) / 4)
roots = f.roots()
first = mpmath.findroot(lambda t: mpmath.sin(t**2) + mpmath.cos(t) ** 2, 1.8)
show(f"first of {len(roots)} roots", roots[0], float(first))
show("slope at 2", f(2, 1), 4 * np.cos(4) - np.sin(4))

wave = bf.blendfun(lambda t: t * np.exp(-t), (0, 5))
show("maximum of t exp(-t)", wave.max(), np.exp(-1))

eighth = bf.blendfun(np.exp, nder=8).derivative(8)
show("8th derivative of exp at 1/2", eighth(0.5), np.exp(0.5))

g = bf.blendfun(lambda z: np.exp(-z * z), (0, 3), dps=50)
with mpmath.workdps(50):  # only to print them all
    known = mpmath.sqrt(mpmath.pi) / 2 * mpmath.erf(3)
    show("integral of exp(-z^2) to 50 digits", g.integral(), known)

_, ax = plt.subplots(figsize=(8, 3), layout="constrained")
f.plot(ax, label="f")
ax.plot(roots, 0 * roots, "o", markersize=4, label="roots")
ax.plot(f.argmax(), f.max(), "*", markersize=11, label="maximum")
ax.legend(loc="lower left")
ax.set_title("f = sin(x²) + cos²(x)")
plt.savefig("quickstart.png")
print("The picture is in quickstart.png.")
