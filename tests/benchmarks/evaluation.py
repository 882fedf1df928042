"""Evaluation of each kind of function, beside SciPy's PPoly and the formula itself."""

import numba
import numpy as np
from peers import close, copies
from scipy.interpolate import PPoly
from timing import best, in_rounds, ratio, seconds, table

import blendfun as bf

COUNT = 10**6
EVEN = np.linspace(-1, 1, COUNT)
# Each kind has its formula, its domain and its sorted points.
KINDS = {
    "sin 20x": (lambda x: np.sin(20 * x), (-1, 1), EVEN),
    "Complex: exp 20ix": (lambda x: np.exp(20j * x), (-1, 1), EVEN),
    "Vector: sin 20x, cos 20x, exp x": (
        lambda x: [np.sin(20 * x), np.cos(20 * x), np.exp(x)],
        (-1, 1),
        EVEN,
    ),
    "A cusp: √x": (np.sqrt, (0, 1), np.linspace(0, 1, COUNT)),
    "The same, x from 1e-20 to 1 by equal ratios": (
        np.sqrt,
        (0, 1),
        np.geomspace(1e-20, 1, COUNT),
    ),
    "Infinite: exp(-x²), at normal samples": (
        lambda x: np.exp(-x * x),
        (-np.inf, np.inf),
        np.sort(np.random.default_rng(1).normal(size=COUNT)),
    ),
    "Infinite: 1/(1+x²), at Cauchy samples": (
        lambda x: 1 / (1 + x * x),
        (-np.inf, np.inf),
        np.sort(np.random.default_rng(1).standard_cauchy(COUNT)),
    ),
    "Singular ends: 1/√((1-x)(1+x))": (
        lambda x: 1 / np.sqrt((1 - x) * (1 + x)),
        (-1, 1),
        np.linspace(-1, 1, COUNT + 2)[1:-1],
    ),
}


def like(f):
    """Return a PPoly of the same finite knots, degree and type, to be timed only."""
    knots = f.knots[np.isfinite(f.knots)]
    degree = 2 * int(f._pieces.orders.max()) + 1
    shape = degree + 1, len(knots) - 1, *f.shape
    return PPoly(np.ones(shape, f(knots[1:2]).dtype), knots)


def on_arrays(f, formula, x):
    check = close(np.transpose(formula(x)))
    return best(lambda f: f(x), copies(f), check), best(like(f), lambda: (x,))


@numba.njit
def fill(function, x, out):
    for k in range(len(x)):
        out[k] = function(x[k])
    return out


def in_a_loop(f, formula, x):
    if f.shape:
        return ""
    truth = formula(x)
    arguments = f.to_numba(), x, np.empty_like(truth)
    return seconds(best(fill, lambda: arguments, close(truth)) / COUNT)


def rows():
    for name, (formula, domain, x) in KINDS.items():
        f, shuffled = (
            bf.blendfun(formula, domain),
            np.random.default_rng(0).permutation(x),
        )
        times = [in_rounds(on_arrays, f, formula, z) for z in (x, shuffled)]
        yield [
            name,
            str(len(f.knots) - 1),
            *(f"{seconds(t / COUNT)} ({ratio(theirs / t)})" for t, theirs in times),
            in_a_loop(f, formula, shuffled),
            seconds(best(formula, lambda z=shuffled: (z,)) / COUNT),
        ]


def main():
    columns = "Sorted", "Shuffled", "`to_numba`, shuffled", "The formula in NumPy"
    table(["Function", "Pieces", *columns], rows())
