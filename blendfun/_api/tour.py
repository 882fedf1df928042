"""Small jobs that between them reach every kernel with every type of argument.

`python -m blendfun` runs them to fill the cache, and the tests run them to compare the
interpreted kernels with the compiled ones. Each job takes a real or a complex factor,
and returns what it computed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .blends import BlendFun
from .construct import blendfun, identity, taylor
from .grids import blendfun2
from .importing import from_polynomial
from .initial_value import solve_ivp
from .quadrature import quad
from .weights import lebesgue

UNITS = 0.9, 0.9 + 0.3j
_POINTS = np.linspace(-1, 1, 40)


def _series(unit: complex) -> list[Any]:
    def formula(x: Any) -> Any:
        return np.exp(x) * np.sin(x) / (2 + np.tanh(x)) + (2 + x) ** 0.3 + np.log(x)

    return [taylor(formula, unit, 6), taylor(lambda x: (2 + x) ** unit, unit, 6)]


def _evaluation(unit: complex) -> list[Any]:
    f = blendfun(lambda x: np.sin(9 * unit * x))
    scattered, run = np.cos(np.arange(200.0)), np.linspace(0.1, 0.11, 20)
    values = [f(scattered), f(run), f(0.3), f(_POINTS + 0.01j, extrapolate=True)]
    return [*values, f.derivatives(_POINTS, 2), f.derivatives(run.repeat(3), 1)]


def _calculus(unit: complex) -> list[Any]:
    f = blendfun(lambda x: 1 / (2 + unit * x * x))
    g = blendfun(lambda x: np.cos(float(x)) * unit, (-1, 0.3, 1))
    bumps = blendfun(lambda x: unit * np.exp(-50 * x * x), (-3, 3)) + np.cos(
        identity((-3, 3))
    )
    return [
        bumps,
        f * g,
        f / g,
        np.exp(f),
        f.diff(),
        f.cumsum().error(),
        f.integral(0.1, 0.11),
    ]


def _dips(unit: complex) -> list[Any]:
    ends = (-1, 2), (-1j, 2j)
    return [blendfun(lambda x: unit * (x * x + 1e-9), domain) for domain in ends]


def _end_pieces(unit: complex) -> list[Any]:
    f = blendfun(lambda x: unit * x**-0.7 / (1 + x * x), (0, np.inf))
    return [f(np.geomspace(1e-9, 1e9, 40)), f(1e-9), f(1e9)]


def _roots(unit: complex) -> list[Any]:
    f = np.sin(4 * identity()) * unit
    cubic = BlendFun([-unit, 1], [1, 2])
    noise = f + 1e9 - 1e9 - f  # whose data are searched for its marks
    return [
        f.roots(),
        noise.roots(),
        abs(f).max(),
        cubic.roots(where="all"),
        f.to_bpoly().c,
    ]


def _paths(unit: complex) -> list[Any]:
    f = blendfun(lambda z: np.exp(unit * z), (0, 1, 1 + 1j))
    return [
        f(0.5),
        (f * f).diff(),
        f.cumsum().error(),
        f.integral(0.1, 0.11),
        f.roots(),
    ]


def _high_orders(unit: complex) -> list[Any]:
    series = unit * 0.4 ** np.arange(257)
    f, slanted = (BlendFun(series, [unit, 1], (-1, b)) for b in (1, 1 + 1j))
    return [f(0.3), f(_POINTS), f(1.5), f(0.5j), slanted(2), lebesgue(3, 4, unit)]


def _equations(unit: complex) -> list[Any]:
    def slope(t: Any, y: Any) -> Any:
        return [y[1] / (2 + np.cos(t)), -np.sin(y[0]) * np.exp(-t) + (1 + t) ** 0.3]

    stiff = solve_ivp(lambda t, y: 1000 * (unit + t - y), (0, 0.2), unit)
    return [solve_ivp(slope, (0, 1), [unit, 0]), stiff]


def _approximation(unit: complex) -> list[Any]:
    f = from_polynomial(np.polynomial.Legendre([1, unit, 3]))
    return [f, f.convolve(np.exp(identity((0, 1))))]


def _grids(unit: complex) -> list[Any]:
    g = blendfun2(lambda x, y: unit * np.exp(x * y / 9), (-1, 1), (-1, 0, 1))
    return [g(_POINTS, _POINTS**2), g(0.3, 0.4, (2, 1)), g.slice(x=0.3)]


def _integrals(unit: complex) -> list[Any]:
    singular = quad(lambda x: unit * np.log(abs(x - 0.3)), 0, 1, survey=200)
    return [singular, quad(lambda x: unit / (1 + x * x), 0, np.inf, survey=0)]


JOBS: dict[str, Callable[[complex], list[Any]]] = {
    "Taylor series": _series,
    "construction and evaluation": _evaluation,
    "algebra and calculus": _calculus,
    "dips": _dips,
    "end pieces": _end_pieces,
    "roots": _roots,
    "paths": _paths,
    "high orders": _high_orders,
    "series and convolution": _approximation,
    "differential equations": _equations,
    "integrals": _integrals,
    "two variables": _grids,
}
