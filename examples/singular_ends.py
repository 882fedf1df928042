"""Singular ends: the pendulum's period, and the gamma function between two poles."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import special

import blendfun as bf

swing = 2.0
slowness = bf.blendfun(
    lambda x: 1 / np.sqrt(2 * (np.cos(x) - np.cos(swing))),
    (-swing, swing),
    exponents=(-0.5, -0.5),
)
print(f"period of the pendulum  {2 * slowness.integral():.13f}")
print(f"4 K(sin(1)^2)           {4 * special.ellipk(np.sin(swing / 2) ** 2):.13f}")

gamma = bf.blendfun(special.gamma, (-1, 0), exponents=(-1, -1))
print(f"gamma(-1e-10)           {gamma(-1e-10):.4f}")
print(f"SciPy's                 {special.gamma(-1e-10):.4f}")

gamma.plot().set_title("The gamma function between its poles at -1 and 0")
plt.savefig("singular_ends.png")
