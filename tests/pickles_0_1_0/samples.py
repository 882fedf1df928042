"""The objects in the pickles beside this file, which release 0.1.0 wrote.

Each file is a dictionary of these samples, in the protocol that its name gives.
Never write them again: they stand for the pickles that users have saved.
"""

from fractions import Fraction

import numpy as np

import blendfun as bf


def raised(job):
    try:
        job()
    except Exception as error:
        return error
    raise AssertionError("nothing was raised")


def samples():
    hat = bf.BlendString([0, 1, 3], [[0], [1], [0]])
    spike = bf.BlendFun.from_laurent([1], [1], (0, 1), (-1, 0))
    root = bf.BlendFun.from_laurent([1], [1], (0, 1), (0.5, 0))
    xy = [[[[x * y, x], [y, 1]] for y in (0, 2)] for x in (0, 2)]
    return {
        "blend": bf.BlendFun([1, 2], [3, 4]),
        "string": bf.blendfun(np.sin, (0, 10)),
        "exact": bf.BlendFun([Fraction(1, 3)], [Fraction(2)]),
        "digits": bf.blendfun(np.exp, (0, 1), dps=30),
        "path": bf.blendfun(lambda z: np.array([z, z * z]), (0, 1, 1 + 1j)),
        "exponents": root,
        "pieces": hat.pieces,
        "grid": bf.BlendGrid([0, 2], [0, 2], xy),
        "result": bf.find_root(lambda x: x * x - 2, 1),
        "bound method": hat.integral,
        "methods": [bf.BlendString.integral, bf.BlendFun.roots, bf.BlendFun.__neg__],
        "names": {name: getattr(bf, name) for name in bf.__all__},
        "errors": [
            bf.DomainError("off the domain"),
            bf.ResolutionError("stuck", 0.5, hat),
            raised(spike.integral),
            raised(lambda: bf.BlendFun([Fraction(1)], [1j])),
            raised(lambda: bf.BlendFun([10**400], [1.0])),
            raised(lambda: bf.taylor(lambda x: float(x), 1, 3)),
            raised(lambda: bf.blendfun(lambda x: float(x) ** 0.3, (1, 2), dps=30)),
            raised(lambda: root + 1),
        ],
    }
