"""`quad` beside SciPy's `quad` and `tanhsinh` and mpmath's `quad`, with no hints.

SciPy is asked for 1e-13, and the others have their defaults. The formulas are written
with NumPy's functions, or for mpmath its own. A result is right if its relative error
is at most 1e-12. Otherwise it is flagged if the routine raises, warns, reports failure,
or gives an error estimate of at least a tenth of the error; and else wrong. A divergent
integral is right if the routine raises, warns or reports failure, or estimates an error
above 1e-3 of the value.

The families draw a place and a strength at random, as in Gonnet's review of error
estimators (arXiv:1006.3962). The others are the integrals of `tests/integrals.py`, on
which `quad` was developed.
"""

import collections
import re
import signal
import statistics
import sys
import time
import warnings
from pathlib import Path

import mpmath
import numpy as np
import scipy.integrate
from timing import best, seconds, table

import blendfun as bf

sys.path.append(str(Path(__file__).parents[1]))
from integrals import INTEGRALS, Integral  # noqa: E402

ASKED, RIGHT, DRAWS = 1e-13, 1e-12, 20
PATIENCE = 5  # seconds, after which a routine counts as having reported failure
FAMILIES = {  # formula, limits and value in c and p; and the range of p
    "`abs(x-c)**p`": (
        "abs(x - c)**p; 0; 1; (c**(p + 1) + (1 - c)**(p + 1))/(p + 1)",
        (-0.9, 0),
    ),
    "`(x>c)*exp(p*x)`": ("(x > c)*exp(p*x); 0; 1; (exp(p) - exp(p*c))/p", (0.1, 1)),
    "`exp(-p*abs(x-c))`": (
        "exp(-p*abs(x - c)); 0; 1; (2 - exp(-p*c) - exp(p*c - p))/p",
        (0.1, 40),
    ),
    "`1/(1+(10**p*(x-c))**2)`": (
        "1/(1 + (10**p*(x - c))**2); 0; 1; (atan(10**p*c) + atan(10**p*(1 - c)))/10**p",
        (2, 6),
    ),
    "`1+exp(-(p*(x-c))**2)`": (
        "1 + exp(-(p*(x - c))**2); 0; 1; 1 + sqrt(pi)*(erf(p*c) + erf(p - p*c))/(2*p)",
        (50, 2000),
    ),
    "`1+cos(p*(x-c)**2)*(x-c)`": (
        "1 + cos(p*(x - c)**2)*(x - c); 0; 1; "
        "1 + (sin(p*(1 - c)**2) - sin(p*c*c))/(2*p)",
        (50, 500),
    ),
    "`x**-c*(1-x)**p`": ("x**-c*(1 - x)**p; 0; 1; beta(1 - c, 1 + p)", (-0.95, 1)),
    "`x**-c/(10**p+x)` to infinity": (
        "x**-c/(10**p + x); 0; inf; pi/sin(pi*c)/10**(p*c)",
        (-6, 6),
    ),
    "`sin(p*x)/x**(1+c)` to infinity": (
        "sin(p*x)/x**(1 + c); 0; inf; -gamma(-c)*sin(pi*c/2)*p**c",
        (0.1, 100),
    ),
}
AT_DIGITS = [
    ("sqrt(x)*exp(x)", 100),
    ("sqrt(x)*exp(x)", 50),
    ("log(1 - x)/sqrt(1 - x)", 50),
    ("abs(x - R(1, 3))**-R(1, 2)", 50),
    ("x**3/expm1(x)", 50),
    ("x**-R(21, 20)", 50),
    ("sin(x)/x", 50),
    ("(sin(x)/x)**2", 50),
]


class OutOfTime(BaseException):
    """A routine was stopped, as mpmath must be on exp(-exp(1e20))."""


def stop(*_):
    raise OutOfTime


def drawn(line, span, rng):
    """Return a member of a family, whose parameters are exact in every precision."""
    c, p = (round(v * 2**30) for v in (rng.uniform(0.02, 0.98), rng.uniform(*span)))
    for name, count in ("c", c), ("p", p):
        line = re.sub(rf"\b{name}\b", f"({count}/2**30)", line)
    return Integral("family", *line.split("; "))


def ours(f, a, b):
    return (*bf.quad(f, a, b), False)


def quadpack(f, a, b):
    options = {"epsabs": 0, "epsrel": ASKED, "limit": 1000}
    options["complex_func"] = bool(np.iscomplexobj(f(np.float64(0.4))))
    value, error = scipy.integrate.quad(lambda x: f(np.float64(x)), a, b, **options)
    return value, abs(error), False


def tanh_sinh(f, a, b):
    found = scipy.integrate.tanhsinh(lambda x: 1.0 * f(x), a, b, rtol=ASKED)
    return found.integral, abs(found.error), not found.success


def by_mpmath(f, a, b):
    return (*mpmath.quad(f, [a, b], error=True), False)


ROUTINES = {
    "blendfun": ours,
    "SciPy's `quad`": quadpack,
    "`tanhsinh`": tanh_sinh,
    "`mpmath.quad`": by_mpmath,
}


def verdict(routine, case, truth):
    """Return "right", "flagged" or "wrong", and the time."""
    f = case.function("mpmath" if routine is by_mpmath else "numpy")
    limits = case.limits()
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        start = time.process_time()
        signal.alarm(PATIENCE)
        try:
            value, error, failed = routine(f, *limits)
        except (ArithmeticError, ValueError, OutOfTime):
            value, error, failed = np.nan, np.nan, True
        signal.alarm(0)
        taken = time.process_time() - start
    failed = failed or bool(caught) or not np.isfinite(complex(value))
    if truth != truth:
        return "right" if failed or error > 1e-3 * abs(value) else "wrong", taken
    miss = abs(mpmath.mpmathify(complex(value)) - truth)
    if miss <= RIGHT * (abs(truth) or 1):
        return "right", taken
    return "flagged" if failed or 10 * error >= miss else "wrong", taken


def cell(results):
    counts = collections.Counter(word for word, _ in results)
    typical = seconds(statistics.median(taken for _, taken in results))
    return f"{counts['right']} / {counts['flagged']} / {counts['wrong']}, {typical}"


def rows(groups, total):
    every = collections.defaultdict(list)
    for name, cases in groups.items():
        truths, row = [complex(case.value()) for case in cases], [name]
        for routine in ROUTINES.values():
            found = [
                verdict(routine, *pair) for pair in zip(cases, truths, strict=True)
            ]
            every[routine] += found
            row.append(cell(found))
        yield row
    yield [total, *map(cell, every.values())]


def error_and_time(job, truth):
    """Return both for the second of two calls, since the first makes the rule."""
    times = []
    while len(times) < 2 and sum(times) < 1:
        start = time.process_time()
        value = job()
        times.append(time.process_time() - start)
    return f"{float(abs(value / truth - 1)):.0e}, {seconds(times[-1])}"


def at_digits(formula, dps):
    case = [case for case in INTEGRALS if case.formula == formula][-1]
    f, limits, truth = case.function("mpmath"), case.limits(dps), case.value(dps)
    jobs = lambda: bf.quad(f, *limits, dps=dps).value, lambda: mpmath.quad(f, limits)
    name = re.sub(r"R\((\d+), (\d+)\)", r"(\1/\2)", formula)
    with mpmath.workdps(dps):
        cells = [error_and_time(job, truth) for job in jobs]
    return [f"`{name}` on ({case.lower}, {case.upper})", str(dps), *cells]


def nested():
    def f(x, y):
        return np.exp(-x * y) * np.cos(x + y)

    ways = {
        "`quad` in `quad`": lambda g: bf.quad(g, 0, 1).value,
        "`blendfun(...).sum()` in itself": lambda g: bf.blendfun(g, (0, 1)).sum(),
        "SciPy's `quad` in itself": lambda g: scipy.integrate.quad(g, 0, 1)[0],
    }
    for name, way in ways.items():
        yield [
            name,
            seconds(best(lambda way=way: way(lambda y: way(lambda x: f(x, y))))),
        ]


def main():
    signal.signal(signal.SIGALRM, stop)
    rng, kinds = np.random.default_rng(0), collections.defaultdict(list)
    families = {
        name: [drawn(*family, rng) for _ in range(DRAWS)]
        for name, family in FAMILIES.items()
    }
    for case in INTEGRALS:
        kinds[case.kind.capitalize()].append(case)
    table(["Family", *ROUTINES], rows(families, "All families"))
    table(["Kind", *ROUTINES], rows(kinds, "All kinds"))
    table(
        ["Integral", "`dps`", "blendfun", "`mpmath.quad`"],
        (at_digits(*job) for job in AT_DIGITS),
    )
    table(["`exp(-x*y)*cos(x+y)` on the unit square", "Time"], nested())
