"""Taylor series of a sum of polynomials that obey a three-term recurrence.

If phi_0 = 1 and phi_(k+1) = (alpha_k t + beta_k) phi_k - gamma_k phi_(k-1), Clenshaw's
recurrence b_k = c_k + (alpha_k t + beta_k) b_(k+1) - gamma_(k+1) b_(k+2) ends with
b_0 = sum_k c_k phi_k(t). Here t and each b_k are series in tau.
"""

import numpy as np

from .._jit.compiler import kernel
from .._numbers.arrays import Array


@kernel
def series(c: Array, recurrence: Array, t: Array, step: Array, out: Array) -> None:
    """Set out[j, i], which starts as 0, to the coefficient of tau^j at t + step tau.

    The rows of `recurrence` are alpha, beta and gamma. The points are the inner loop,
    so that it vectorises.
    """
    last, before = out.copy(), out.copy()
    for k in range(len(c) - 1, -1, -1):
        alpha, beta, gamma = recurrence[0, k], recurrence[1, k], recurrence[2, k + 1]
        for j in range(min(len(out), len(c) - k)):
            new, old, lower = before[j], last[j], last[max(j - 1, 0)]
            for i in range(len(t)):
                rest = alpha * step[i] * lower[i] if j else c[k]
                new[i] = rest + (alpha * t[i] + beta) * old[i] - gamma * new[i]
        last, before = before, last
    for j, i in np.ndindex(out.shape):
        out[j, i] = last[j, i]
