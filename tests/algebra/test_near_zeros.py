"""Formulas typed on `identity` keep their digits in any units, on any domain."""

import numpy as np
import pytest
from numpy import exp, inf, log, pi, sqrt
from numpy.testing import assert_allclose
from scipy import special

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")

# Each has a feature of width 1 at c, which is between 20 and 40.
FORMULAS = {
    "peak": lambda u, c: exp(-((u - c) ** 2)),
    "expanded peak": lambda u, c: exp(-(u * u - 2 * c * u + c * c) / 100),
    "resonance": lambda u, c: 1 / ((u - c) ** 2 + 3),
    "dispersion": lambda u, c: (u - c) / ((u - c) ** 2 + 1),
    "kink": lambda u, c: exp(-abs(u - c)),
    "front": lambda u, c: np.tanh(u - c),
    "ramp": lambda u, c: np.clip(u, c, c + 2),
    "hyperbola": lambda u, c: sqrt((u - c) ** 2 + 1),
    "logarithm": lambda u, c: log(2 + (c - u) * (c - u)),
}
DOMAINS = [(0, 1e8), (-1e8, 2e8), (-3e19, 1e20), (1, 1e15), (0, inf), (-inf, inf)]


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("name", FORMULAS)
def test_a_feature_near_zero(name, domain):
    rng = np.random.default_rng([list(FORMULAS).index(name), DOMAINS.index(domain)])
    unit, c = 10 ** rng.uniform(-20, 20), rng.uniform(20, 40)
    f = FORMULAS[name](bf.identity(unit * np.array(domain)) / unit, c)
    u = c + np.array([-3.1, -0.7, 0.4, 1.3, 2.9])
    assert_allclose(f(u * unit), FORMULAS[name](u, c), rtol=2e-12)


@pytest.mark.parametrize("domain", [(0, 1), (-1, 2), (-1e8, 2e8), (0, inf)])
@pytest.mark.parametrize("c", [3e-19, 7e-9, 2e-3])
def test_roots_and_peaks_in_small_units(domain, c):
    x, width = bf.identity(domain), c / 30
    assert_allclose([*(x - c).roots(), *(x**3).solve(c**3)], [c, c], rtol=1e-14)
    peak = exp(-((x - c) ** 2) / width**2)
    assert_allclose(peak.integral(), sqrt(pi) * width, rtol=1e-13)


def test_a_line_keeps_its_digits_beside_another_function():
    x = bf.identity((-1e8, 2e8))
    assert_allclose((x / (1 + x * x))(1e-5), 1e-5 / (1 + 1e-10), rtol=1e-14)
    assert_allclose(x.restrict(-1, 2)(1e-3), 1e-3, rtol=1e-14)
    assert_allclose((x * np.array([1, 2j]) - 4)(2.5), [-1.5, 5j - 4], rtol=1e-14)
    (root,) = (x - exp(-x * x)).roots()
    assert_allclose(root, sqrt(special.lambertw(2).real / 2), rtol=1e-14)


def test_peaks_at_the_turns_of_an_argument():
    f = exp(1e6 * (np.cos(bf.identity((0, 100))) - 1))
    assert_allclose(f.integral(), 31 * pi * special.i0e(1e6), rtol=1e-9)


@pytest.mark.parametrize("p", [1e5, 1e5 + 0.5, 1e8])
def test_a_high_norm(p):
    f = bf.blendfun(lambda x: exp(-((x - 0.3) ** 2)), (-inf, inf))
    assert_allclose(f.norm(p), (pi / p) ** (0.5 / p), rtol=1e-14)


@pytest.mark.parametrize("domain", [(1, 2), (0, 2), (1, inf)])
@pytest.mark.parametrize(
    "formula",
    [
        lambda x: log(-(x + 0j)),
        lambda x: log(0 - (x + 0j)),
        lambda x: sqrt(-(x + 0j) - 1),
        lambda x: np.conj(0j - x) ** 0.3,
    ],
)
def test_the_sign_of_an_imaginary_zero_picks_the_branch(formula, domain):
    x = np.minimum([domain[0] + 1e-9, 1.5, 1e9], domain[1])
    assert_allclose(formula(bf.identity(domain))(x), formula(x), rtol=1e-13)
