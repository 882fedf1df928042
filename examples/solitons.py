"""A tall soliton of the Korteweg-de Vries equation overtakes a short one."""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf


def pair(x, t):
    """The exact solution, which at t = 0 is the single hump 6 / cosh(x)^2."""
    top = 3 + 4 * np.cosh(2 * x - 8 * t) + np.cosh(4 * x - 64 * t)
    return 12 * top / (3 * np.cosh(x - 28 * t) + np.cosh(3 * x - 36 * t)) ** 2


u = bf.solve_pde(
    lambda t, x, u: -6 * u * u.diff() - u.diff(3),
    (-12, 12),
    (-0.25, 0.25),
    lambda x: pair(x, -0.25),
    "periodic",
    tol=1e-6,
)
mass = u.integral(axis=0)
print(f"the mass stays between {mass.min():.6f} and {mass.max():.6f}")

figure, (whole, slices) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
u.plot(whole)
for t in -0.25, 0, 0.25:
    u.slice(y=t).plot(slices, label=f"t = {t}")
whole.set(xlim=(-6, 6), title="Two solitons collide")
slices.set(xlim=(-6, 6), xlabel="x", ylabel="u", title="Before, during and after")
slices.legend(loc="upper center", ncols=3, fontsize="small")
slices.set_ylim(top=9.5)
plt.savefig("solitons.png")
