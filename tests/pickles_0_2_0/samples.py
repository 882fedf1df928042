"""The objects in the pickles beside this file, which release 0.2.0 wrote.

The file `protocol<n>.pickle` is the dictionary of samples in that protocol, and
`compiled.pickle` is that of compiled functions, which holds Python's bytecode.
Never write them again: they stand for the pickles that users have saved.
"""

import math
import warnings
from fractions import Fraction

import numpy as np

import blendfun as bf

POINTS = np.array([1e-30, 0.21, 0.43, 0.87])


def raised(job):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            job()
    except Exception as error:
        return error
    raise AssertionError("nothing was raised")


def functions():
    x = bf.identity((0, 1))
    return {
        "blend": bf.BlendFun([1, 2], [3, 4]),
        "exact": bf.BlendFun([Fraction(1, 3)], [Fraction(2)]),
        "digits": bf.blendfun(np.exp, (0, 1), dps=30),
        "path": bf.blendfun(lambda z: np.array([z, z * z]), (0, 1, 1 + 1j)),
        "fitted": bf.blendfun(math.cos, (0, 1)),
        "patterned": np.sin(x) * np.exp(x),
        "exponents": bf.blendfun(np.sqrt, (0, 1), exponents=(0.5, 0)),
        "pole": bf.BlendFun.from_laurent([1], [1], (0, 1), (-1, 0)),
        "logarithm": np.log(x),
        "inner": bf.blendfun(lambda x: abs(x - 0.3) ** -0.5, (0, 1)),
        "offset": bf.blendfun(lambda x: np.cos(x) ** -0.5, (0, np.pi / 2)),
        "singular vector": np.array([1, 2j]) * x**-0.5,
        "singular digits": bf.identity((0, 1), dps=20) ** -0.5,
        "tails": bf.blendfun(lambda x: 1 / (1 + x * x), (-np.inf, np.inf)),
        "decay": bf.blendfun(lambda x: np.exp(-x), (0, np.inf)),
        "growth": bf.identity((0, np.inf)),
        "initial value": bf.solve_ivp(lambda t, y: y, (0, 1), 1),
        "boundary value": bf.solve_bvp(
            lambda x, u: u.diff(2) - u, (0, 1), lambda u: [u(0) - 1, u(1) - np.e]
        ),
    }


def samples():
    hat, made = bf.BlendString([0, 1, 3], [[0], [1], [0]]), functions()
    x = bf.identity((0, 1))
    grid = bf.blendfun2(lambda x, y: np.exp(x * y / 4), (0, 1), (0, 1))
    return {
        "functions": made,
        "estimates": {name: f.error(POINTS) for name, f in made.items()},
        "pieces": hat.pieces,
        "grid": grid,
        "root": bf.find_root(lambda x: x * x - 2, 1),
        "integral": bf.quad(np.exp, 0, 1),
        "integral digits": bf.quad(np.exp, 0, 1, dps=30),
        "modes": bf.eigs(
            lambda x, u: -u.diff(2), (0, np.pi), lambda u: [u(0), u(np.pi)], k=2
        ),
        "qr": bf.qr([x, x * x]),
        "svd": bf.svd([x, x * x]),
        "lstsq": bf.lstsq([x, x * x], 2 * x + 3 * x * x),
        "minimax": (x * x).minimax(1),
        "bound methods": [hat.integral, made["logarithm"].sum, grid.integral],
        "methods": {
            (kind.__name__, name): getattr(kind, name)
            for kind in (bf.BlendFun, bf.BlendString, bf.BlendGrid)
            for name in dir(kind)
            if callable(getattr(kind, name))
            and (not name.startswith("_") or name in {"__call__", "__neg__"})
        },
        "names": {name: getattr(bf, name) for name in bf.__all__},
        "types": [
            type(bf.quad(np.exp, 0, 1)),
            type(bf.find_root(np.sin, 3)),
            type(hat.pieces),
            type(raised(made["pole"].integral)),
            type(raised(lambda: bf.taylor(lambda x: float(x), 1, 3))),
            type(raised(lambda: bf.blendfun(math.exp, (1, 2), dps=30))),
            type(raised(lambda: bf.BlendFun([Fraction(1)], [1j]))),
        ],
        "errors": {
            "domain": bf.DomainError("off the domain"),
            "stuck": bf.ResolutionError("stuck", 0.5, hat),
            "warning": bf.AccuracyWarning("few digits"),
            "divergent": raised(made["pole"].integral),
            "irrational": raised(lambda: bf.BlendFun([Fraction(1)], [1j])),
            "large": raised(lambda: bf.BlendFun([10**400], [1.0])),
            "no number": raised(lambda: bf.blendfun(np.exp, tol=True)),
            "no series": raised(lambda: bf.taylor(lambda x: float(x), 1, 3)),
            "doubles": raised(lambda: bf.blendfun(math.exp, (1, 2), dps=30)),
            "formless": raised(lambda: bf.blendfun(np.cos, (0, np.inf))),
            "grows": raised(lambda: np.exp(made["growth"])),
            "essential": raised(lambda: np.exp(1 / made["exponents"])),
        },
    }


def compiled():
    made = functions()
    names = "patterned", "exponents", "logarithm", "tails"
    return {name: made[name].to_numba() for name in names}
