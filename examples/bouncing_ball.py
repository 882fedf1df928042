"""A bouncing ball: each flight ends at an event, and the flights make one function.

The ball keeps a share of its speed at each bounce, so its heights and the lengths of
its flights fall geometrically.
"""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

GRAVITY, HEIGHT, BOUNCE, FLIGHTS = 9.81, 2.0, 0.8, 12


def fall(t, state):
    return [state[1], -GRAVITY]


def floor(t, state):
    return state[0]


floor.terminal = True
floor.direction = -1

t, state, flights = 0, [HEIGHT, 0], []
for _ in range(FLIGHTS):
    flights.append(bf.solve_ivp(fall, (t, t + 10), state, events=floor))
    t = flights[-1].domain[1]
    state = [0, -BOUNCE * flights[-1](t)[1]]

height, speed = bf.BlendString.from_blends([p for f in flights for p in f.pieces])
energy = GRAVITY * height + speed**2 / 2
tops = [flight[0].max() for flight in flights[1:]]
known = np.sqrt(2 * HEIGHT / GRAVITY) * (2 * (1 - BOUNCE**FLIGHTS) / (1 - BOUNCE) - 1)

print(f"bounce {FLIGHTS} is at t = {t:.13f} (known: {known:.13f})")
print(f"the first rebound reaches {tops[0]:.13f} (known: {HEIGHT * BOUNCE**2:.13f})")
print(f"the mean height is {height.integral() / t:.13f}")

figure, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
height.plot(top)
energy.plot(bottom)
top.set(ylabel="height")
bottom.set(xlabel="t", ylabel="energy per unit mass")
figure.savefig("bouncing_ball.png")
