"""The error of the (8, 8) blend of cos(pi s) and of its first three derivatives.

Figure 4 of Corless and Postma, "Blends in Maple".
"""

import matplotlib.pyplot as plt
import mpmath
import numpy as np

import blendfun as bf

s = np.linspace(0, 1, 2021)
blend = bf.BlendFun.from_function(lambda s: np.cos(np.pi * s), (0, 1), 8)
cos, sin = np.cos(np.pi * s), np.sin(np.pi * s)
scaled = blend.derivatives(s, 3) / np.pi ** np.arange(4)[:, None]

figure, axes = plt.subplots(2, 2, figsize=(9, 6), sharex=True, layout="constrained")
for k, (ax, exact) in enumerate(zip(axes.flat, (cos, -sin, -cos, sin), strict=True)):
    ax.plot(s, exact - scaled[k], ".", markersize=2)
    ax.set(title=rf"$(f^{{({k})}} - H^{{({k})}}) / \pi^{k}$", xlabel="s")
figure.savefig("paper_cosine.png")

for m, known in (8, 5.85e-15), (9, 3.3e-17):
    blend = bf.BlendFun.from_function(mpmath.cospi, (0, 1), m, dps=30)
    with mpmath.workdps(30):
        error = max(abs(blend(x) - mpmath.cospi(x)) for x in s[::10])
    print(f"({m}, {m}): truncation error {float(error):.2e} (known: {known})")
