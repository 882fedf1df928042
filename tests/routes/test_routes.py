"""Every route gives one answer: families with closed forms, in any units.

Each family is a shape g(u) with seeded parameters. It is tried as g(x / s), for units s
from 1e-20 to 1e20, on a short, a long and an infinite domain, by four routes: a NumPy
callable, a `math` callable, the formula typed on `identity`, and `quad`. The truth is
from mpmath. ROUTE_DRAWS=20 in the environment tries twenty times as many.
"""

import math
import os
import random

import mpmath
import numpy as np
import pytest

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")


def gaussian(rng):
    c = rng.uniform(0, 30)
    return (
        lambda m, u: m.exp(-((u - c) ** 2)),
        lambda u: mpmath.sqrt(mpmath.pi) / 2 * (mpmath.erf(u - c) + mpmath.erf(c)),
    )


def lorentzian(rng):
    c, w = rng.uniform(0, 30), rng.uniform(0.5, 6)
    return (
        lambda m, u: 1 / ((u - c) ** 2 + w * w),
        lambda u: (mpmath.atan((u - c) / w) + mpmath.atan(mpmath.mpf(c) / w)) / w,
    )


def gamma(rng):
    p = rng.uniform(-0.9, 3)
    return (
        lambda m, u: u**p * m.exp(-u),
        lambda u: mpmath.gammainc(1 + mpmath.mpf(p), 0, u),
    )


def power_tail(rng):
    p = rng.uniform(1.1, 4)
    return lambda m, u: (1 + u) ** -p, lambda u: (1 - (1 + u) ** (1 - p)) / (p - 1)


def beta_prime(rng):
    p, q = rng.uniform(-0.9, 1), rng.uniform(2.2, 4)
    a = 1 + mpmath.mpf(p)
    return (
        lambda m, u: u**p * (1 + u) ** -q,
        lambda u: mpmath.betainc(a, q - a, 0, 1 - 1 / (1 + u)),
    )


def laplace(rng):
    c = rng.uniform(0.5, 30)
    return (
        lambda m, u: m.exp(-abs(u - c)),
        lambda u: 2 - mpmath.exp(-c) - mpmath.exp(c - u),
    )


def logarithm(rng):
    c = rng.uniform(3, 9)

    def integral(u):
        rest = 0 if u == mpmath.inf else mpmath.log(u) / (u + c)
        near = 0 if u == mpmath.inf else mpmath.log(1 + c / u) / c
        return mpmath.log(c) / c - rest - near

    return lambda m, u: m.log(u) / (u + c) ** 2, integral


def inner_singularity(rng):
    c, p = rng.uniform(0.5, 5), mpmath.mpf(rng.uniform(-0.9, 0.9))
    before = c ** (p + 1) / (p + 1) * mpmath.hyp1f1(p + 1, p + 2, c)
    return (
        lambda m, u: abs(u - c) ** float(p) * m.exp(-u),
        lambda u: mpmath.exp(-c) * (before + mpmath.gammainc(p + 1, 0, u - c)),
    )


def threshold(rng):
    c = rng.uniform(0.5, 25)
    return (
        lambda m, u: (np.sign(u - c) + 1) / 2 * m.exp(-u),
        lambda u: mpmath.exp(-c) - mpmath.exp(-u),
    )


FAMILIES = [gaussian, lorentzian, gamma, power_tail, beta_prime, laplace, logarithm]
FAMILIES += [inner_singularity, threshold]
ROUTES = {
    "numpy": lambda g, s, b: bf.blendfun(lambda x: g(np, x / s), (0, b)).integral(),
    "math": lambda g, s, b: bf.blendfun(
        lambda x: g(math, float(x) / s), (0, b)
    ).integral(),
    "identity": lambda g, s, b: g(np, bf.identity((0, b)) / s).integral(),
    "quad": lambda g, s, b: bf.quad(lambda x: g(np, x / s), 0, b).value,
    "quad, math": lambda g, s, b: bf.quad(lambda x: g(math, float(x) / s), 0, b).value,
}
LENGTHS = {  # in units of s
    "short": lambda rng: rng.uniform(35, 60),
    "long": lambda rng: 10 ** rng.uniform(6, 24),
    "infinite": lambda rng: math.inf,
}
UNITS = {"tiny": (-20, -12), "plain": (-2, 2), "huge": (12, 20)}


@pytest.mark.parametrize("draw", range(int(os.environ.get("ROUTE_DRAWS", 1))))
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_routes_agree(family, length, unit, route, draw):
    rng = random.Random(f"{family.__name__} {length} {unit} {draw}")
    with mpmath.workdps(60):
        g, integral = family(rng)
        s = 10 ** rng.uniform(*UNITS[unit])
        b = s * LENGTHS[length](rng)
        expected = float(s * integral(mpmath.mpf(b) / s))
    # Without more digits, the rounding of x / s blurs a singular point other than 0.
    blurred = family is inner_singularity and route not in ("numpy", "quad")
    allowed = 1e-9 if blurred else 2e-12
    assert ROUTES[route](g, s, b) == pytest.approx(expected, rel=allowed, abs=0)
