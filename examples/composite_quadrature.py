"""Composite quadrature rules from blends, and their orders of convergence.

On equal pieces the weights of odd derivatives cancel at the inner knots, so the
(m, m) rule needs those only at the two ends.
"""

from math import factorial

import matplotlib.pyplot as plt
import numpy as np

import blendfun as bf

counts = 2 ** np.arange(6)
exact = (np.exp(8) - 1) / 8  # the integral of exp(8x) over [0, 1]

for m in range(5):
    wp, wq = bf.quadrature_weights(m)
    # The weights of h^(j+1) times the j-th derivative.
    first, last = (w / [factorial(j) for j in range(m + 1)] for w in (wp, wq))
    inner = first + last
    print(f"m = {m}")
    for name, weights in ("first", first), ("inner", inner), ("last", last):
        print(f"  {name:5} knot:", *(f"{w!s:>9}" for w in weights))

    errors = []
    for count in counts:
        x, j = np.linspace(0, 1, count + 1), np.arange(m + 1)
        terms = np.exp(8 * x[:, None]) * (8 / count) ** j / count
        total = first @ terms[0] + inner @ terms[1:-1].sum(axis=0) + last @ terms[-1]
        errors.append(abs(total / exact - 1))
    print(f"  order {np.log2(errors[2] / errors[3]):.1f} (known: {2 * m + 2})")
    plt.loglog(counts, np.maximum(errors, 1e-16), "o-", label=f"({m}, {m})")

plt.gca().set(xlabel="pieces", ylabel="relative error", title="exp(8x) over [0, 1]")
plt.legend()
plt.savefig("composite_quadrature.png")
