"""Linear algebra for a vector function, whose components are a matrix's columns."""

from typing import Any

import numpy as np

from .._approximation import orthogonalisation
from .._numbers.arithmetic import is_number
from .._numbers.arrays import Array
from .._numbers.limits import MAX_COLUMNS
from .._pieces.pieces import Pieces
from .approximation import inexactly
from .core import Core


def _matrix(A: Any, job: str) -> Core:
    """Return the argument as a vector function, or say why it is none."""
    if isinstance(A, list | tuple) and any(isinstance(f, Core) for f in A):
        A = np.stack(A)
    if not isinstance(A, Core):
        raise TypeError(
            f"{job} takes a vector function, such as np.stack([f, g]), not "
            f"{type(A).__name__}; for arrays use np.linalg.{job}"
        )
    if len(A.shape) != 1:
        remedy = "np.ravel(A)" if A.shape else "np.stack([f])"
        raise ValueError(
            f"{job} needs a vector function, not values of shape {A.shape}; "
            f"{remedy} is one"
        )
    if A.shape[0] > MAX_COLUMNS:
        raise ValueError(f"{job} takes at most {MAX_COLUMNS} columns, not {A.shape[0]}")
    return A


def qr(A: Any) -> tuple[Any, Array]:
    """Orthonormalise the components of a vector function.

    The inner product is that of `dot`. The factors are accurate however nearly
    dependent the components are.

    Parameters
    ----------
    A : blend of shape (n,)
        The columns, as from `np.stack`, or a list of them. At most 1000.

    Returns
    -------
    Q : blend of shape (n,)
        Orthonormal components, with ``A = Q @ R``.
    R : ndarray of shape (n, n)
        Upper triangular, with a real diagonal that is not negative. A column that
        depends on the earlier ones has a row of zeros, and its place in Q is filled by
        an arbitrary function, which may jump.

    Examples
    --------
    >>> x = bf.identity()
    >>> Q, R = bf.qr(np.stack([x**k for k in range(4)]))
    >>> (Q(1) ** 2).round(12)  # Legendre polynomials, scaled by sqrt(k + 1/2)
    array([0.5, 1.5, 2.5, 3.5])
    """
    A = _matrix(A, "qr")

    def factor(pieces: Pieces) -> Any:
        q, r = orthogonalisation.qr(pieces)
        return A._result(q), q.arithmetic.export(r)

    result: tuple[Any, Array] = inexactly(factor, A._pieces)
    return result


def svd(A: Any) -> tuple[Any, Array, Array]:
    """Return the singular value decomposition of a vector function.

    Parameters
    ----------
    A : blend of shape (n,)
        The columns, as from `np.stack`, or a list of them. At most 1000.

    Returns
    -------
    U : blend of shape (n,)
        Orthonormal components, with ``A = (U * s) @ Vh``.
    s : ndarray of shape (n,)
        The singular values, in decreasing order.
    Vh : ndarray of shape (n, n)
        Unitary.

    Examples
    --------
    >>> x = bf.identity()
    >>> U, s, Vh = bf.svd(np.stack([x**0, np.sin(x) ** 2, np.cos(x) ** 2]))
    >>> print((s > 1e-14 * s[0]).sum())  # the rank
    2
    """
    A = _matrix(A, "svd")

    def factor(pieces: Pieces) -> Any:
        u, s, vh = orthogonalisation.svd(pieces)
        return A._result(u), u.arithmetic.export(s), u.arithmetic.export(vh)

    result: tuple[Any, Array, Array] = inexactly(factor, A._pieces)
    return result


def lstsq(A: Any, f: Any) -> Array:
    """Return the coefficients c that minimise the 2-norm of ``A @ c - f``.

    Parameters
    ----------
    A : blend of shape (n,)
        The columns, as from `np.stack`, or a list of them. At most 1000.
    f : blend or number
        On the same domain. Each component of a vector is fitted by itself.

    Returns
    -------
    ndarray
        Of shape ``(n, *f.shape)``. If the columns are dependent to within their own
        errors, this is the shortest of the solutions.

    Examples
    --------
    >>> x = bf.identity()
    >>> bf.lstsq(np.stack([x**0, x**2]), abs(x))
    array([0.1875, 0.9375])
    """
    A = _matrix(A, "lstsq")
    if is_number(f):
        f = np.stack([A[0], f])[1]
    if not isinstance(f, Core):
        raise TypeError(
            f"lstsq fits a blend, not {type(f).__name__}; make one with "
            "blendfun(f, A.domain), or fit samples with np.linalg.lstsq(A(x), y)"
        )

    def solve(*operands: Pieces) -> Any:
        c = orthogonalisation.lstsq(*operands)
        return operands[0].arithmetic.export(c)

    return np.asarray(inexactly(solve, A._pieces, f._pieces))
