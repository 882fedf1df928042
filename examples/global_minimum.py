"""Problem 4 of the SIAM 100-digit challenge: the least of hundreds of local minima."""

import matplotlib.pyplot as plt
from numpy import exp, sin

import blendfun as bf


def challenge(x, y):
    of_x = exp(sin(50 * x)) + sin(70 * sin(x)) + x * x / 4
    of_y = sin(60 * exp(y)) + sin(sin(80 * y)) + y * y / 4
    return of_x + of_y - sin(10 * (x + y))


g = bf.blendfun2(challenge, (-1, 1), (-1, 1))
critical = g.gradient().roots()
print(f"minimum          {g.min():.14f} at {g.argmin()}")
print(f"critical points  {len(critical)}")

ax = g.restrict((-0.25, 0.25), (0, 0.4)).plot()
ax.autoscale(False)
ax.plot(*critical.T, "k.", markersize=3)
ax.plot(*g.argmin(), "r*", markersize=14)
ax.set_title("Critical points, and the global minimum")
plt.savefig("global_minimum.png")
