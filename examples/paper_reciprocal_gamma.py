"""The (9, 9) blend of 1/Gamma(s - 3): rounding hides its error at 15 digits, not 30.

Figure 1 of Corless and Postma, "Blends in Maple".
"""

import matplotlib.pyplot as plt
import mpmath
import numpy as np
from scipy.special import rgamma

import blendfun as bf


def f(s):
    return rgamma(s - 3)


s = np.linspace(0, 1, 401)
exact = bf.BlendFun.from_function(f, (0, 1), 40, dps=50).derivatives(s, 1)

figure, axes = plt.subplots(2, 2, figsize=(9, 6), sharex=True, layout="constrained")
for row, dps, name in zip(axes, (None, 30), ("doubles", "30 digits"), strict=True):
    blend = bf.BlendFun.from_function(f, (0, 1), 9, dps=dps)
    errors = (blend.derivatives(s, 1) - exact).astype(float)
    for ax, error, label in zip(row, errors, ("H - f", "H' - f'"), strict=True):
        ax.plot(s, error, "-" if dps else ".", markersize=2)
        ax.set(title=f"{label}, {name}", xlabel="s")
    print(f"{name}: largest error {abs(errors[0]).max():.1e} (truncation: 6.3e-16)")
figure.savefig("paper_reciprocal_gamma.png")

taylor = bf.BlendFun.from_function(f, (0, 1), 19, -1, dps=30)
error = float(abs(taylor(1) - mpmath.rgamma(-2)))
print(f"Taylor polynomial of the same grade, at s = 1: {error:.2e} (known: 1.15e-08)")
