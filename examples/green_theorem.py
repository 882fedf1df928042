"""Integrals along a level curve and inside it, and over a region between two graphs."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

x, y = bf.identity2((-1.5, 1.5), (-1.5, 1.5))
g = x**2 + 2 * (y - x**2 / 2) ** 2  # its contours are ellipses, bent by a shear
(curve,) = g.contours(1)
u, v = curve
area = u.dot(v.diff())
print(f"length  {curve.domain[1]:.13f}")
print(f"area    {area:.13f}, and exactly {np.pi / 2**0.5:.13f}")

# By Green's theorem, the flux out of the curve is the integral of the divergence.
field = np.stack([x**3 + np.sin(y), y * np.exp(x)])
flux = field(u, v).dot(np.stack([v.diff(), -u.diff()]))
primitive = field.divergence().antiderivative((0, 1))
angle = bf.identity((-np.pi / 2, np.pi / 2))
s, half = np.sin(angle), np.cos(angle) / 2**0.5
columns = primitive(s, s**2 / 2 + half) - primitive(s, s**2 / 2 - half)
inside = columns.dot(s.diff())
print(f"flux    {flux:.13f}, and from the divergence {inside:.13f}")

# The integral of x^2 between the graphs of x^2 - 1.4 and -0.4 is 4 / 15.
t, primitive = bf.identity(), (x**2).antiderivative((0, 1))
between = (primitive(t, -0.4) - primitive(t, t**2 - 1.4)).integral()
print(f"between {between:.13f}")

ax = field.plot(color="0.6")
ax.fill(*curve(np.linspace(*curve.domain, 400)).T, alpha=0.4)
points = np.linspace(-1, 1, 200)
ax.fill_between(points, points**2 - 1.4, -0.4, color="C1", alpha=0.4)
ax.set(aspect=1, title="A field, a level curve, and a region between graphs")
plt.savefig("green_theorem.png")
