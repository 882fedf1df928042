"""solve_bvp beside SciPy's, on layers, turning points and waves with known solutions.

Each problem is u'' = f(x, u, u') with the end values of its solution. SciPy gets it as
a first-order system, with tol=1e-9, at most 100,000 nodes, and the straight line on 11
points as a start. The error is the largest, over that of u, on a graded grid.
"""

import time

import numpy as np
import scipy.integrate
from numpy import cos, cosh, exp, log, pi, sin, sqrt
from scipy.special import airy, erf
from timing import best, ratio, seconds, table

import blendfun as bf

UNIT, CENTRED = (0, 1), (-1, 1)
BRATU = 1.5171645990507543  # the smaller root of t = sqrt(2) cosh(t / 4)
# The name, the domain, f and the solution.
PROBLEMS = [
    (
        "Layer, `1e-4 u'' = u`",
        UNIT,
        lambda x, u, p: 1e4 * u,
        lambda x: exp(-100 * x),
    ),
    (
        "Layer, `1e-4 u'' = -u'`",
        UNIT,
        lambda x, u, p: -1e4 * p,
        lambda x: 1 - exp(-1e4 * x),
    ),
    (
        "Layer, `1e-8 u'' = -u'`",
        UNIT,
        lambda x, u, p: -1e8 * p,
        lambda x: 1 - exp(-1e8 * x),
    ),
    (
        "Two layers on a cosine",
        CENTRED,
        lambda x, u, p: 1e4 * u - (1e4 + pi**2) * cos(pi * x),
        lambda x: cos(pi * x) + exp(100 * (x - 1)) + exp(-100 * (x + 1)),
    ),
    (
        "Shock, `1e-4 u'' = -x u'`",
        CENTRED,
        lambda x, u, p: -1e4 * x * p,
        lambda x: erf(x / sqrt(2e-4)),
    ),
    (
        "Shock, `1e-10 u'' = -x u'`",
        CENTRED,
        lambda x, u, p: -1e10 * x * p,
        lambda x: erf(x / sqrt(2e-10)),
    ),
    (
        "Corner, `1e-4 u'' = u - x u'`",
        CENTRED,
        lambda x, u, p: 1e4 * (u - x * p),
        lambda x: x * erf(x / sqrt(2e-4)) + sqrt(2e-4 / pi) * exp(-x * x / 2e-4),
    ),
    (
        "Spike, `((1e-4 + x^2) u)'' = 0`",
        CENTRED,
        lambda x, u, p: -(4 * x * p + 2 * u) / (1e-4 + x * x),
        lambda x: 1 / (1e-4 + x * x),
    ),
    (
        "Turning point, `1e-3 u'' = x u`",
        CENTRED,
        lambda x, u, p: 1e3 * x * u,
        lambda x: airy(10 * x)[0],
    ),
    (
        "Turning point, `1e-6 u'' = x u`",
        CENTRED,
        lambda x, u, p: 1e6 * x * u,
        lambda x: airy(100 * x)[0],
    ),
    (
        "Waves, `u'' = -1e4 u`",
        UNIT,
        lambda x, u, p: -1e4 * u,
        lambda x: sin(100 * x),
    ),
    (
        "Bratu, `u'' = -exp(u)`",
        UNIT,
        lambda x, u, p: -exp(u),
        lambda x: -2 * log(cosh((x - 0.5) * BRATU / 2) / cosh(BRATU / 4)),
    ),
    (
        "Nonlinear corner, `0.05 u'' = 1 - u'^2`",
        UNIT,
        lambda x, u, p: 20 * (1 - p * p),
        lambda x: 1 + log(cosh(20 * (x - 0.745))) / 20,
    ),
    (
        "Nonlinear layer, `1e-3 u'' = -u u'`",
        UNIT,
        lambda x, u, p: -1e3 * u * p,
        lambda x: np.tanh(500 * x),
    ),
]


def ours(domain, f, ends):
    return bf.solve_bvp(lambda x, u: u.diff(2) - f(x, u, u.diff()), domain, ends)


def scipys(domain, f, ends):
    x = np.linspace(*domain, 11)
    slope = (ends[1] - ends[0]) / (x[-1] - x[0])
    with np.errstate(all="ignore"):
        return scipy.integrate.solve_bvp(
            lambda x, y: np.array([y[1], f(x, *y)]),
            lambda left, right: np.array([left[0], right[0]]) - ends,
            x,
            [np.linspace(*ends, len(x)), np.full(len(x), slope)],
            tol=1e-9,
            max_nodes=100_000,
        )


def error(values, truth, domain):
    steps = np.geomspace(1e-10, 1, 500)
    x = np.concatenate([np.linspace(*domain, 1001), steps, -steps])
    x = x[x >= domain[0]]
    return abs(values(x) - truth(x)).max() / abs(truth(x)).max()


def row(name, domain, f, truth):
    problem = domain, f, truth(np.array(domain, float))
    own_error = error(ours(*problem), truth, domain)
    assert own_error < 1e-12
    own_time = best(ours, lambda: problem)
    start = time.perf_counter()
    peer = scipys(*problem)
    peer_time = time.perf_counter() - start
    if peer.success:
        peer_time = best(scipys, lambda: problem)
    peer_error = error(lambda x: peer.sol(x)[0], truth, domain)
    outcome = "" if peer.success else "gives up, "
    return [
        name,
        f"{seconds(own_time)} ({own_error:.0e})",
        f"{seconds(peer_time)} ({outcome}{peer_error:.0e})",
        ratio(peer_time / own_time),
    ]


def main():
    header = "Problem", "blendfun (error)", "SciPy (error)", "Speed-up"
    table(header, (row(*problem) for problem in PROBLEMS))
