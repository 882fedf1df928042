"""Burgers' equation steepens a sine into a shock, which viscosity keeps smooth."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

u = bf.solve_pde(
    lambda t, x, u: 0.01 / np.pi * u.diff(2) - u * u.diff(),
    (-1, 1),
    (0, 1),
    lambda x: -np.sin(np.pi * x),
    (0, 0),
)
slope = u.derivative((1, 0)).slice(x=0)
print(f"the steepest slope is {slope.min():.5f}, at t = {slope.argmin():.5f}")

figure, (whole, slices) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
u.plot(whole)
for t in 0, 0.25, 0.5, 1:
    u.slice(y=t).plot(slices, label=f"t = {t}")
whole.set(title="Burgers' equation")
slices.set(xlabel="x", ylabel="u", title="Four slices")
slices.legend()
plt.savefig("burgers.png")
