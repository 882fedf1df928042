"""A surrogate for a costly function, from a few dozen calls made in parallel.

Each value is a simulation: how far a ball flies through air, for one launch angle.
The surrogate then gives the best angle, and the two angles that hit a target.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import integrate

import blendfun as bf

DRAG, SPEED, GRAVITY, TARGET = 0.01, 40.0, 9.81, 60.0
angles = []


def motion(t, state):
    _, _, u, v = state
    slowing = DRAG * np.hypot(u, v)
    return [u, v, -slowing * u, -slowing * v - GRAVITY]


def height(t, state):
    return state[1]


height.terminal, height.direction = True, -1


def flight(degrees):
    angles.append(float(degrees))
    angle = np.radians(angles[-1])
    start = [0, 0, SPEED * np.cos(angle), SPEED * np.sin(angle)]
    path = integrate.solve_ivp(
        motion, (0, 60), start, "DOP853", events=height, rtol=1e-10, atol=1e-10
    )
    return path.y[0, -1]


# Threads suit a function that waits for another program. For one that computes in
# Python, pass workers=-1 for processes. On a cluster, pass the map of its client:
#     with distributed.Client(scheduler_address) as client:
#         reach = bf.blendfun(flight, (5, 80), rtol=1e-6, survey=0, workers=client.map)
with ThreadPoolExecutor(4) as pool:
    reach = bf.blendfun(flight, (5, 80), rtol=1e-6, survey=0, workers=pool.map)
called = np.array(angles)
best, hits = reach.argmax(), reach.solve(TARGET)
print(f"{len(called)} simulations")
print(f"longest flight  {reach.max():.4f} m at {best:.3f} degrees")
print(f"to hit {TARGET:g} m      {hits[0]:.3f} or {hits[1]:.3f} degrees")

ax = reach.plot(label="surrogate")
ax.plot(called, reach(called), "k.", label="simulations")
ax.plot(hits, reach(hits), "ro", label=f"{TARGET:g} m")
ax.set(xlabel="launch angle in degrees", ylabel="distance in metres")
ax.legend()
ax.figure.savefig("surrogate.png")
