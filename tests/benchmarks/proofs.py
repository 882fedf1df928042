"""Proved integrals beside Arb's own integrator, and proved roots, extrema and errors.

The peer is `acb.integral` on an integrand written by hand for Arb, with its `real_abs`
and the like for kinks. It works with 10 bits more than the digits asked for, and both
answers must have all but two of those digits.
"""

import math

import numpy as np
from flint import acb, arb, ctx
from timing import best, in_rounds, ratio, seconds, table

import blendfun as bf
from blendfun import certify

SMOOTH = {  # for NumPy, for Arb, and the ends
    "exp(x)": (np.exp, lambda x, _: x.exp(), 0, 1),
    "1 / (1 + 25x²)": (
        lambda x: 1 / (1 + 25 * x * x),
        lambda x, _: 1 / (1 + 25 * x * x),
        -1,
        1,
    ),
    "sin(x + exp(x))": (
        lambda x: np.sin(x + np.exp(x)),
        lambda x, _: (x + x.exp()).sin(),
        0,
        8,
    ),
}
KINKED = {
    "abs(sin(x))": (lambda x: abs(np.sin(x)), lambda x, a: x.sin().real_abs(a), 0, 10),
    "max(sin(x), cos(x))": (
        lambda x: np.maximum(np.sin(x), np.cos(x)),
        lambda x, a: x.sin().real_max(x.cos(), a),
        0,
        10,
    ),
    "abs(x² - 2) exp(x)": (
        lambda x: abs(x * x - 2) * np.exp(x),
        lambda x, a: (x * x - 2).real_abs(a) * x.exp(),
        0,
        3,
    ),
    "floor(x)": (np.floor, lambda x, a: x.real_floor(a), 1, 101),
}


def measure(f, by_hand, a, b, dps):
    e = certify.integral(f, a, b, dps=dps)

    def peer():
        with ctx.workprec(math.ceil(dps * math.log2(10)) + 10):
            return acb.integral(by_hand, a, b, eval_limit=10**7).real

    def check(theirs):
        assert theirs.rad() < abs(theirs) * arb(10) ** (2 - dps)
        with ctx.workdps(2 * dps):
            low, high = (arb(x.numerator) / x.denominator for x in (e.lower, e.upper))
            assert theirs.overlaps(low.union(high))

    ours = best(lambda: certify.integral(f, a, b, dps=dps))
    return ours, best(peer, check=check, compiles=False)


def integrals():
    for problems, digits in (SMOOTH, (15, 100, 1000)), (KINKED, (15, 100)):
        for name, problem in problems.items():
            for dps in digits:
                ours, theirs = in_rounds(measure, *problem, dps)
                yield [
                    name,
                    str(dps),
                    *map(seconds, (ours, theirs)),
                    ratio(theirs / ours),
                ]


def others():
    def count(found):
        assert found.complete and len(found.unique) == 3184

    g = bf.blendfun(np.sin, (0, 100))
    jobs = {
        "The 3,184 roots of sin(x²) = 1/2 on (0, 100)": (
            lambda: certify.roots(lambda x: np.sin(x * x) - 0.5, 0, 100),
            count,
        ),
        "The maximum of sin(x) + sin(x²) on (0, 100)": (
            lambda: certify.maximum(lambda x: np.sin(x) + np.sin(x * x), 0, 100),
            None,
        ),
        "The error of `blendfun(np.sin, (0, 100))`": (
            lambda: certify.error(np.sin, g),
            None,
        ),
    }
    for name, (job, check) in jobs.items():
        yield [name, seconds(best(job, check=check, compiles=False))]


def main():
    table(
        ["Integrand", "Digits", "blendfun", "`acb.integral`", "Speed-up"], integrals()
    )
    table(["Proof", "Time"], others())
