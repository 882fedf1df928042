"""Compute with functions, using blends: two-point Hermite interpolants of series.

>>> x = bf.identity((0, 10))
>>> f = np.sin(x**2) + np.cos(x) ** 2
>>> print(f"{f.integral():.12f}")
5.811907212612
"""

from ._api import pickles as _pickles
from ._api.blends import BlendFun, BlendString
from ._api.boundary_value import eigs, solve_bvp
from ._api.columns import lstsq, qr, svd
from ._api.construct import blendfun, identity, taylor
from ._api.evolution import solve_pde
from ._api.grids import BlendGrid, blendfun2, identity2
from ._api.importing import from_polynomial, from_scipy, load
from ._api.initial_value import solve_ivp
from ._api.integral_operators import fredholm, volterra
from ._api.mathieu import mathieu, mathieu_a, mathieu_b
from ._api.quadrature import quad
from ._api.rootfinding import find_root
from ._api.weights import lebesgue, quadrature_weights
from ._numbers.errors import AccuracyWarning, BlendError, DomainError, ResolutionError

__version__ = "0.3.0"
__all__ = [
    "AccuracyWarning",
    "BlendError",
    "BlendFun",
    "BlendGrid",
    "BlendString",
    "DomainError",
    "ResolutionError",
    "blendfun",
    "blendfun2",
    "eigs",
    "find_root",
    "fredholm",
    "from_polynomial",
    "from_scipy",
    "identity",
    "identity2",
    "lebesgue",
    "load",
    "lstsq",
    "mathieu",
    "mathieu_a",
    "mathieu_b",
    "qr",
    "quad",
    "quadrature_weights",
    "solve_bvp",
    "solve_ivp",
    "solve_pde",
    "svd",
    "taylor",
    "volterra",
]

_restore = _pickles._restore  # pickles call this name, so it must stay for ever
_pickles.install({name: globals()[name] for name in __all__})
