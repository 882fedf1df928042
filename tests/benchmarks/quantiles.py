"""Quantile functions from a density alone, beside SciPy's NumericalInversePolynomial.

Both get the same density and domain. The peer calls it one point at a time, which is
slow for a `pdf` of scipy.stats, so one row has a plain scalar function. The peer is
asked for a u_resolution of 1e-14.
Errors are the largest |cdf(quantile(u)) - u|, by SciPy's cdf.
"""

import math
from types import SimpleNamespace

import numpy as np
from scipy import stats
from scipy.stats.sampling import NumericalInversePolynomial
from timing import best, ratio, seconds, table

import blendfun as bf

LAWS = {  # the law, its domain, and its density if not the law's own
    "normal": (stats.norm(), (-10, 10), None),
    "normal, by `math.exp`": (stats.norm(), (-10, 10), lambda x: math.exp(-x * x / 2)),
    "lognormal(1)": (stats.lognorm(1), (0, 50), None),
    "beta(5, 10)": (stats.beta(5, 10), (0, 1), None),
    "Student(3)": (stats.t(3), (-1000, 1000), None),
}
U = np.random.default_rng(0).random(1_000_000)


def ours(law, domain, pdf):
    mass = bf.blendfun(pdf or law.pdf, domain).cumsum()
    return (mass / mass(domain[1])).inverse()


def peer(law, domain, pdf):
    return NumericalInversePolynomial(
        SimpleNamespace(pdf=pdf or law.pdf),
        center=law.median(),
        domain=domain,
        u_resolution=1e-14,
    ).ppf


def measure(build, law, domain, pdf):
    """Return the times to set up and to sample, and the error."""
    made = []
    set_up = best(lambda: made.append(build(law, domain, pdf)), compiles=build is ours)
    low, high = law.cdf(domain)
    error = abs((law.cdf(made[0](U)) - low) / (high - low) - U).max()
    assert error < 1e-13
    return set_up, best(lambda: made[0](U)) / len(U), error


def rows():
    for name, problem in LAWS.items():
        both = [measure(build, *problem) for build in (ours, peer)]
        set_up, sample, error = zip(*both, strict=True)
        yield [
            name,
            *(
                f"{seconds(a)} / {seconds(b)} ({ratio(b / a)})"
                for a, b in (set_up, sample)
            ),
            "{:.0e} / {:.0e}".format(*error),
        ]


def main():
    columns = "Set-up", "One of a million samples", "Error"
    table(["Law", *(f"{name}: blendfun / SciPy" for name in columns)], rows())
