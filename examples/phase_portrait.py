"""A damped pendulum with a torque: nullclines, classified equilibria, and an orbit."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

x, y = bf.identity2((-4.5, 7.5), (-3, 3))
field = np.stack([y, 0.5 - np.sin(x) - 0.6 * y])
equilibria = field.roots()
eigenvalues = np.linalg.eigvals(field.gradient()(*equilibria.T))
saddle = eigenvalues.real.max(axis=1) > 0
for point, pair, unstable in zip(equilibria, eigenvalues, saddle, strict=True):
    kind = (
        "saddle" if unstable else "stable spiral" if pair.imag.any() else "stable node"
    )
    print(f"x = {point[0]:15.12f}  {kind}")
orbit = bf.solve_ivp(lambda t, state: field(*state), (0, 25), [-3.5, 0.6])

ax = field.plot(color="0.6")
for component, colour in zip(field, ["C0", "C1"], strict=True):
    for curve in component.contours():
        ax.plot(*curve(np.linspace(*curve.domain, 400)).T, colour)
ax.plot(*orbit(np.linspace(0, 25, 800)).T, "C2")
ax.scatter(*equilibria.T, c=np.where(saddle, "w", "k"), edgecolors="k", zorder=3)
ax.set_title("Nullclines, an orbit, saddles (white) and spirals (black)")
plt.savefig("phase_portrait.png")
