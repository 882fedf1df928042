"""Compute with functions, using blends: two-point Hermite interpolants of series.

>>> x = bf.identity((0, 10))
>>> f = np.sin(x**2) + np.cos(x) ** 2
>>> print(f"{f.integral():.12f}")
5.811907212612
"""

from ._applications.grids import BlendGrid, blendfun2
from ._applications.importing import from_scipy, load
from ._applications.ode.mathieu import mathieu, mathieu_a, mathieu_b
from ._applications.ode.solve import solve_ivp
from ._applications.rootfinding import find_root
from ._applications.weights import lebesgue, quadrature_weights
from ._classes.blends import BlendFun, BlendString
from ._classes.construct import blendfun, identity, taylor
from ._numbers.errors import BlendError, DomainError, ResolutionError

__all__ = [
    "BlendError",
    "BlendFun",
    "BlendGrid",
    "BlendString",
    "DomainError",
    "ResolutionError",
    "blendfun",
    "blendfun2",
    "find_root",
    "from_scipy",
    "identity",
    "lebesgue",
    "load",
    "mathieu",
    "mathieu_a",
    "mathieu_b",
    "quadrature_weights",
    "solve_ivp",
    "taylor",
]
