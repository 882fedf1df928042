"""Arenstorf's periodic orbit about the Earth and the Moon, in their rotating frame.

The solution is a function, so the closest approach is a minimum, the crossings of the
axis are roots, and Jacobi's constant is a function that should be flat.
"""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

MOON = 0.012277471
EARTH = 1 - MOON
PERIOD = 17.0652165601579625588917206249
START = [0.994, 0, 0, -2.00158510637908252240537862224]


def motion(t, state):
    x, y, u, v = state
    earth = EARTH / np.hypot(x + MOON, y) ** 3
    moon = MOON / np.hypot(x - EARTH, y) ** 3
    return [
        u,
        v,
        x + 2 * v - earth * (x + MOON) - moon * (x - EARTH),
        y - 2 * u - (earth + moon) * y,
    ]


orbit = bf.solve_ivp(motion, (0, PERIOD), START)
x, y, u, v = orbit
to_earth, to_moon = np.hypot(x + MOON, y), np.hypot(x - EARTH, y)
jacobi = x**2 + y**2 + 2 * EARTH / to_earth + 2 * MOON / to_moon - u**2 - v**2
crossings = y.restrict(0.1, PERIOD - 0.1).roots()

print(f"{len(orbit.pieces)} steps")
print(f"the orbit closes to {abs(orbit(PERIOD) - START).max():.0e} (known: 0)")
print(f"Jacobi's constant varies by {jacobi.max() - jacobi.min():.0e} (known: 0)")
print(f"the middle crossing is at {crossings[2]:.10f} (known: {PERIOD / 2:.10f})")
print(f"the closest approach to the Earth is {to_earth.min():.10f}")

t = np.linspace(0, PERIOD, 4000)
figure, ax = plt.subplots(layout="constrained")
ax.plot(x(t), y(t))
ax.plot(x(orbit.knots), y(orbit.knots), "C0.", label="knots")
ax.plot(-MOON, 0, "C2o", markersize=10, label="Earth")
ax.plot(EARTH, 0, "ko", label="Moon")
ax.set(aspect="equal", xlabel="x", ylabel="y")
ax.legend()
figure.savefig("orbit.png")
