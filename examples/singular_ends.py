"""Singular points: the pendulum's period, and the gamma function with its poles."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import special

import blendfun as bf

swing = 2.0
slowness = bf.blendfun(
    lambda x: 1 / np.sqrt(2 * (np.cos(x) - np.cos(swing))),
    (-swing, swing),
)
print(f"period of the pendulum  {2 * slowness.integral():.13f}")
print(f"4 K(sin(1)^2)           {4 * special.ellipk(np.sin(swing / 2) ** 2):.13f}")

gamma = bf.blendfun(special.gamma, (-4, 4), poles=True)
print(f"gamma(-1e-10)           {gamma(-1e-10):.4f}")
print(f"SciPy's                 {special.gamma(-1e-10):.4f}")
print(f"turning points          {gamma.extrema().round(6)}")

gamma.plot().set_title("The gamma function and five of its poles")
plt.savefig("singular_ends.png")
