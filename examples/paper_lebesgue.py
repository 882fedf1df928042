"""Lebesgue functions: at most 2 for balanced blends, about m/n for unbalanced ones.

Figure 2 of Corless and Postma, "Blends in Maple".
"""

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

s = np.linspace(0, 1, 2001)
figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for ax, ratio, title in zip(axes, (1, 4), ("m = n", "m = 4n"), strict=True):
    for k in range(9):
        n = 2**k
        ax.plot(s, bf.lebesgue(ratio * n, n, s), color=plt.cm.viridis(k / 9), label=n)
    ax.set(title=title, xlabel="s")
axes[1].legend(title="n")
figure.savefig("paper_lebesgue.png")

known = {(1, 1): 1.25, (8, 8): 1.62906, (256, 256): 1.92965}
known |= {(4, 1): 1.715, (64, 16): 3.356, (256, 64): 3.977}
for (m, n), value in known.items():
    print(f"({m}, {n}): maximum {bf.lebesgue(m, n, s).max():.5f} (known: {value})")
