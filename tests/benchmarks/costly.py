"""Calls of a black box beside ChebPy and SciPy, workers, and the hard small jobs."""

import functools
import math
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from statistics import geometric_mean

import chebpy
import numpy as np
import scipy.integrate
from chebyshev import BlackBox
from quadrature import INTEGRALS
from scipy.special import gammaln
from timing import best, once, ratio, seconds, table

import blendfun as bf

BOXES = {
    "exp x": (math.exp, -1, 1),
    "1/(1+25x²)": (lambda x: 1 / (1 + 25 * x * x), -1, 1),
    "2 + sin 100x": (lambda x: 2 + math.sin(100 * x), -1, 1),
    "x exp(-x) on (0, 30)": (lambda x: x * math.exp(-x), 0, 30),
    "A kink, abs(x - 0.3)": (lambda x: abs(x - 0.3), -1, 1),
    "√x on (0, 1)": (math.sqrt, 0, 1),
}
SMOOTH, SINGULAR = ["smooth"], ["singular ends", "infinite"]
WAIT = 0.02  # seconds for one value of the slow function
DATA = np.random.default_rng(0).gamma(3, size=200)


def calls(job, f):
    box = BlackBox(f)
    with warnings.catch_warnings(action="ignore"):
        job(box)
    return f"{box.calls:,}"


def row(name, f, a, b):
    jobs = [
        lambda g: bf.blendfun(g, (a, b)),
        lambda g: bf.blendfun(g, (a, b), survey=0),
        lambda g: bf.blendfun(g, (a, b), survey=0, tol=1e-4),
        lambda g: chebpy.chebfun(np.vectorize(g), [a, b]),
        lambda g: bf.quad(g, a, b),
        lambda g: bf.quad(g, a, b, survey=0, rtol=1e-13),
        lambda g: scipy.integrate.quad(g, a, b, epsabs=0, epsrel=1e-13, limit=1000),
    ]
    return [name, *(calls(job, f) for job in jobs)]


def speed_up(wait, **options):
    def slow(x):
        value = math.exp(x)
        time.sleep(wait)
        return value

    with ThreadPoolExecutor(8) as pool:
        shared = once(lambda: bf.blendfun(slow, workers=pool.map, **options))
    return ratio(once(lambda: bf.blendfun(slow, **options)) / shared)


def against_scipy(kinds, **options):
    """Return the speed-up of `quad` on the integrals of some kinds in the tests."""
    asked, ratios = {"epsabs": 0, "epsrel": 1e-13, "limit": 1000}, []
    for case in (case for case in INTEGRALS if case.kind in kinds):
        given = case.function(), *case.limits()
        with warnings.catch_warnings(action="ignore"):
            ours = best(functools.partial(bf.quad, *given, **options))
            is_complex = bool(complex(case.value()).imag)
            theirs = functools.partial(scipy.integrate.quad, complex_func=is_complex)
            ratios.append(best(functools.partial(theirs, *given, **asked)) / ours)
    return ratio(geometric_mean(ratios))


def likelihood(k):
    return np.exp(np.sum((k - 1) * np.log(DATA) - DATA - gammaln(k)) + 370)


def inner(x):
    return bf.quad(lambda y: np.log(abs(x - y)), 0, 1).value


def main():
    header = "Calls", "`blendfun`", "`survey=0`", "and `tol=1e-4`", "ChebPy", "`quad`"
    header += "`survey=0`, `rtol=1e-13`", "SciPy"
    table(header, (row(name, *box) for name, box in BOXES.items()))
    measures = {
        "Speed-up by eight workers": lambda: speed_up(WAIT / 10),
        "The same with `survey=0`": lambda: speed_up(WAIT, survey=0),
        "Speed-up of `quad` on SciPy's, the tests' smooth cases": lambda: against_scipy(
            SMOOTH
        ),
        "Those with `survey=0`": lambda: against_scipy(SMOOTH, survey=0, rtol=1e-13),
        "Those with singular ends or infinite limits": lambda: against_scipy(SINGULAR),
        "Build a likelihood of 200 data": lambda: seconds(
            best(lambda: bf.blendfun(likelihood, (1, 6)))
        ),
        "Build tan x with 1,000 poles": lambda: seconds(
            once(lambda: bf.blendfun(np.tan, (0, 1000 * np.pi), poles=True))
        ),
        "`quad` in `quad` for log abs(x - y)": lambda: seconds(
            once(lambda: bf.quad(inner, 0, 1))
        ),
    }
    table(["Job", "Measured"], ([name, job()] for name, job in measures.items()))
