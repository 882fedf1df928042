"""The least largest residual of a linear system, by an interior-point method.

Minimising E subject to -E <= f - V c <= E is a linear program. With y = (c, E) its
constraints are s = A y - b >= 0, and its dual has weights w >= 0 with A^T w = (0, 1).
Newton's method follows the path s_i w_i = mu as mu falls to 0, and E - s.w is a lower
bound. Unlike an exchange of points, it takes no harm where many sets of points give
nearly the same E. SciPy's `linprog` would end at a vertex, which is such a set again.
"""

import numpy as np

from .._numbers.arrays import Array

_MAX_STEPS = 60
_TO_BOUNDARY = 0.99  # the usual share of the longest step that keeps s and w positive


def _step_length(values: Array, change: Array) -> float:
    return float(_TO_BOUNDARY / max((-change / values).max(), _TO_BOUNDARY))


def solve(matrix: Array, f: Array, gap: float) -> tuple[Array, float]:
    """Return c, and a lower bound on E that is within `gap` if rounding allows.

    The numbers are doubles, and the largest of f is about 1.
    """
    from scipy.linalg import cho_solve

    a = np.column_stack([np.vstack([matrix, -matrix]), np.ones(2 * len(f))])
    cost = np.eye(a.shape[1])[-1]
    y, s, w = 2 * cost, 2 - np.append(f, -f), np.full(len(a), 1 / len(a))
    for _ in range(_MAX_STEPS):
        if s @ w <= gap:
            break
        factor = np.linalg.qr(a * np.sqrt(w / s)[:, None], mode="r"), False
        target = 0 * s
        for predicting in True, False:  # Mehrotra's two steps
            dy = cho_solve(factor, a.T @ (target / s) - cost, check_finite=False)
            ds = a @ dy
            dw = (target - w * ds) / s - w
            primal, dual = _step_length(s, ds), _step_length(w, dw)
            if predicting:
                shrink = (s + primal * ds) @ (w + dual * dw) / (s @ w)
                target = shrink**3 * (s @ w) / len(s) - ds * dw
        if not np.isfinite(dy).all():
            break
        y, s, w = y + primal * dy, s + primal * ds, w + dual * dw
    return y[:-1], float(y[-1] - s @ w)
