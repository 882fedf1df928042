"""Any function a user brings: black boxes, edges, spikes, singularities and noise."""

import math
import re

import mpmath
import numpy as np
import pytest
from scipy import interpolate, special, stats

import blendfun as bf

NEAR = np.outer([1, -1], 10 ** -np.arange(1, 13, 0.25)).ravel()
RANDOM = np.random.default_rng(7).uniform(-1, 1, 4)
PLACES = [*RANDOM, 0.0, 0.5 + 1e-9, -0.25 - 1e-5, 1 - 1e-4, -1 + 1e-10]
DATA = np.sort([0, *np.random.default_rng(0).random(20), 1]), np.cos(np.arange(22) ** 2)


def error(g, truth, near=()):
    """Return the largest miss relative to the scale, looking harder near places."""
    a, b = g.domain
    x = a + (b - a) * np.random.default_rng(0).random(500)
    x = np.concatenate([x, *(c + (b - a) * NEAR for c in near)])
    x = x[(a <= x) & (x <= b)]
    with np.errstate(all="ignore"):
        y = np.array([complex(truth(t)) for t in x])
    return abs(g(x) - y).max() / abs(y).max()


def mutating(x):
    x *= 2
    return np.sin(x)


@pytest.mark.parametrize(
    ("f", "domain", "pieces"),
    [
        (math.exp, (-1, 1), 1),
        (lambda x: 1 / (1 + 25 * float(x) ** 2), (-1, 1), 10),
        (lambda x: np.sin(np.asarray(x, float)), (0, 20), 4),
        (np.vectorize(lambda x: 0.0 if x < 0.1 else x), (-1, 1), 2),
        (lambda x: np.interp(x, *DATA), (0, 1), 21),
        (interpolate.PchipInterpolator(*DATA), (0, 1), 25),
        (interpolate.Akima1DInterpolator(*DATA), (0, 1), 25),
        (lambda x: np.piecewise(x, [x < 0.2], [np.sin, np.cos]), (-1, 1), 2),
        (lambda x: np.select([x < -0.3, x < 0.4], [x, x * x], 1.0), (-1, 1), 3),
        (lambda x: 3, (-1, 1), 1),
        (lambda x: np.array(2.0), (-1, 1), 1),
        (lambda x: x > 0.2, (-1, 1), 2),
        (lambda x: int(3 * x), (-1, 1), 5),
        (lambda x: np.floor(5 * x), (0, 1), 5),
        (lambda x: math.floor(5 * x), (0, 1), 5),
        (lambda x: 1j * x if x > 0.97 else x, (-1, 1), 2),
        (lambda x: np.maximum(np.sin(3 * x), -np.sin(x)), (-2, 3), 4),
        (lambda x: np.where(x < 0, abs(np.sin(9 * x)), x), (-0.3, 9), 2),
        (mutating, (-1, 1), 1),
        (special.erfinv, (-0.999, 0.999), 25),
        (special.ellipe, (0, 1), 60),
        (lambda x: np.exp(-1 / x**2), (-1, 1), 400),
        (lambda x: math.exp(-1 / x), (0, 1), 200),
        (lambda x: 1 / np.cosh(1000 * x), (-1, 1), 400),
        (lambda x: x * math.log(abs(x)), (-1, 1), 2000),
    ],
)
def test_callables(f, domain, pieces):
    g = bf.blendfun(f, domain)
    assert len(g.pieces) <= pieces
    assert error(g, f) < 2e-14


@pytest.mark.parametrize(
    ("law", "domain"),
    [
        (stats.gamma(2.5), (-1, 20)),
        (stats.expon(), (-1, 20)),
        (stats.beta(1.5, 2.3), (0, 1)),
        (stats.triang(0.3), (-1, 2)),
        (stats.cauchy(), (-1e6, 1e6)),
        (stats.norm(116, 3.81), (0, 1e4)),
    ],
)
def test_densities(law, domain):
    mass = np.diff(law.cdf(domain))[0]
    assert bf.blendfun(law.pdf, domain).integral() == pytest.approx(mass, abs=1e-14)
    x = np.linspace(*domain, 999)
    assert abs(bf.blendfun(law.cdf, domain)(x) - law.cdf(x)).max() < 1e-13


def test_bessel_roots():
    roots = bf.blendfun(special.j0, (0, 100)).roots()
    assert abs(roots - special.jn_zeros(0, 32)).max() < 1e-13


@pytest.mark.parametrize("c", PLACES)
def test_edges_are_exact(c):
    for f in (
        lambda x: abs(x - c) + np.cos(x),
        lambda x: abs(x - c) ** 3,
        lambda x: np.maximum(x - c, 0) ** 2 + np.cos(x),
        lambda x: np.where(x < c, np.sin(x), np.exp(x)),
        lambda x: math.sin(x) if x < c else math.exp(x),
        lambda x: 1e3 * math.cos(x) + 1e-7 * (x >= c),
    ):
        g = bf.blendfun(f)
        assert c in g.knots
        assert len(g.pieces) <= 3
        assert error(g, f, [c]) < 5e-15


@pytest.mark.parametrize("c", PLACES)
def test_kinks_from_values(c):
    def f(x):
        return math.fabs(x - c) + math.cos(x)

    g = bf.blendfun(f)
    assert len(g.pieces) == 2
    assert abs(g.knots[1] - c) < 1e-15
    assert error(g, f, [c]) < 5e-15


@pytest.mark.parametrize("c", RANDOM)
def test_smooth_joins_from_values(c):
    g = bf.blendfun(lambda x: max(x - c, 0) ** 2 + math.cos(x))
    assert g.knots == pytest.approx([-1, c, 1], abs=1e-12)


@pytest.mark.parametrize(
    ("f", "knot"),
    [
        (lambda x: 2.0 if x < 1 / 3 else math.sin(x), 1 / 3),
        (lambda x: math.fabs(x - 0.3) + 5, 0.3),
        (lambda x: math.fabs(x - 1 / 7) ** 3, 1 / 7),
    ],
)
def test_simple_knots_are_exact(f, knot):
    assert list(bf.blendfun(f, (0, 1)).knots) == [0, knot, 1]


@pytest.mark.parametrize("shift", [1, 100, 1e6])
def test_an_edge_that_rounding_widens(shift):
    for f, pieces in (
        (lambda x: np.where(x + shift > shift + 0.01, 2, x), 2),
        (lambda x: np.where(x + shift >= shift + 0.01, 2, x), 2),
        (lambda x: np.sign(x + shift - (shift + 0.3)), 3),
        (lambda x: np.round(x + shift + 0.49), 3),
    ):
        g = bf.blendfun(f)
        assert len(g.pieces) <= pieces
        assert error(g, f, [0.01]) < 5e-15


@pytest.mark.parametrize("gap", [1e-3, 1e-7, 1e-11])
def test_edges_close_together(gap):
    c, d = RANDOM[0], RANDOM[0] + gap
    for f in (
        lambda x: 0 if x < c else 1 if x < d else 3,
        lambda x: np.where((c < x) & (x < d), 1, x),
        lambda x: np.where(abs(x - (c + d) / 2) < gap / 2, 1, 0),
    ):
        assert bf.blendfun(f).knots == pytest.approx([-1, c, d, 1], abs=3e-16, rel=0)


@pytest.mark.parametrize(("a", "w"), [(1e6, 1), (0, 1e30), (0, 1e-30), (1, 1e-6)])
@pytest.mark.parametrize("exp", [np.exp, math.exp])
def test_kinks_on_any_domain(a, w, exp):
    c = a + w * abs(RANDOM[1])
    g = bf.blendfun(lambda x: exp(abs(x - c) / w), (a, a + w))
    assert len(g.pieces) == 2
    assert error(g, lambda x: math.exp(abs(x - c) / w), [c]) < 5e-15


def test_edges_at_many_digits():
    g = bf.blendfun(lambda x: mpmath.exp(3 * x - 1) if 3 * x < 1 else 1, dps=30)
    with mpmath.workdps(40):
        assert len(g.pieces) == 2
        assert abs(3 * g.knots[1] - 1) < 1e-29


@pytest.mark.parametrize("exp", [np.exp, math.exp])
@pytest.mark.parametrize(("w", "floor"), [(3e-4, 0), (5e-4, 1), (5e-5, 1), (1e-5, 0)])
def test_spikes(exp, w, floor):
    for c in 0.37, 0.26637989156433006, 1 - 8 * w, *abs(RANDOM):
        g = bf.blendfun(lambda x, c=c: floor + exp(-(((x - c) / w) ** 2)), (0, 1))
        assert abs(g.integral() / (floor + w * math.sqrt(math.pi)) - 1) < 1e-13
        assert g(c) == pytest.approx(floor + 1, abs=1e-13)


@pytest.mark.parametrize("c", abs(RANDOM))
def test_the_narrowest_box(c):
    g = bf.blendfun(lambda x: 2 if c < x < c + 1 / 2000 else 1, (0, 1))
    assert g.integral() == pytest.approx(1.0005, abs=1e-15)


@pytest.mark.parametrize(("c", "domain"), [(1e-8, (0, 1)), (0.3, (0, 0.3, 1))])
def test_narrower_spikes_at_ends_and_breakpoints(c, domain):
    g = bf.blendfun(lambda x: 1 + np.exp(-(((x - c) / 1e-9) ** 2)), domain)
    assert g(c) == pytest.approx(2, abs=1e-13)


@pytest.mark.parametrize("module", [np, math])
@pytest.mark.parametrize("domain", [(0, 2), (-1, 1), (-0.7, 2.1)])
@pytest.mark.parametrize(
    "f",
    [
        lambda m, u: m.sin(u) / u,
        lambda m, u: u / (m.exp(u) - 1),
        lambda m, u: (1 - m.cos(u)) / u**2,
        lambda m, u: (u - m.sin(u)) / u**3,
    ],
)
def test_removable_singularities(f, domain, module):
    for c in 0, RANDOM[2]:
        g = bf.blendfun(lambda x, c=c: f(module, x - c), np.add(domain, c))
        with mpmath.workdps(80):
            miss = error(g, lambda x, c=c: f(mpmath, mpmath.mpf(x) - c), [c])
        assert miss < (5e-15 if module is np else 3e-13)


def test_mending_keeps_a_spike():
    def f(x):
        return (math.exp(x) - 1) / x + math.exp(-(((x - 0.37) / 1e-3) ** 2))

    truth = special.exprel([0, 0.37]) + [0, 1]
    assert bf.blendfun(f, (0, 1))([0, 0.37]) == pytest.approx(truth, abs=1e-13)


def test_sine_integral():
    x = np.linspace(-50, 50, 999)
    g = bf.blendfun(lambda x: np.sin(x) / x, (-50, 50)).antiderivative()
    assert abs(g(x) - special.sici(x)[0] - special.sici(50)[0]).max() < 1e-14


@pytest.mark.parametrize("power", [0.5, 0.3, 1.5])
@pytest.mark.parametrize("raised", [np.power, math.pow])
def test_cusps(power, raised):
    g = bf.blendfun(lambda x: raised(x, power), (0, 1))
    assert g(0) == 0
    assert abs(g.integral() - 1 / (1 + power)) < 1e-15
    c = RANDOM[3]
    g = bf.blendfun(lambda x: raised(abs(x - c), power))
    assert error(g, lambda x: abs(x - c) ** power, [c]) < 1e-13


def test_a_cusp_on_a_path():
    z = np.array([0, 1e-20j, 0.3j])
    assert abs(bf.blendfun(np.sqrt, (0, 1j))(z) - np.sqrt(z)).max() < 1e-14


def test_overflowing_intermediates():
    g = bf.blendfun(lambda x: np.exp(x) / (1 + np.exp(x)), (-1000, 1000))
    assert error(g, special.expit, [0]) < 5e-15


@pytest.mark.parametrize(
    ("f", "truth"),
    [
        (lambda x: np.sin(x).astype(np.float32), np.sin),
        (lambda x: np.sin(50 * np.float32(x)), lambda x: np.sin(50 * x)),
        (lambda x: np.float32(np.sin(x) + (x > 0.3)), lambda x: np.sin(x) + (x > 0.3)),
        (lambda x: round(math.sin(x), 6), np.sin),
        (lambda x: math.cos(x) + hash(x) % 1009 / 1e12, np.cos),
    ],
)
def test_the_suggested_tol_works(f, truth):
    with pytest.raises(bf.ResolutionError, match="noise") as caught:
        bf.blendfun(f)
    tol = float(re.search(r"tol=(1e-\d+)", str(caught.value))[1])
    g = bf.blendfun(f, tol=tol)
    assert len(g.pieces) < 20
    assert error(g, truth) < tol <= 1e-5


def test_pure_noise():
    rng = np.random.default_rng(0)
    with pytest.raises(bf.ResolutionError, match="pure noise"):
        bf.blendfun(lambda x: rng.normal(size=np.shape(x)))


@pytest.mark.parametrize(
    ("f", "domain", "place", "dps"),
    [
        *[(np.tan, (0, 3), math.pi / 2, dps) for dps in (None, 5, 30, 500)],
        (math.tan, (0, 3), math.pi / 2, None),
        (lambda x: 1 / x, (-1, 1), 0, None),
        (lambda x: 1 / float(x), (-1, 2), 0, None),
        (lambda x: np.sin(1 / x), (0, 1), 0, None),
        (lambda x: math.sin(1 / x), (0, 1), 0, None),
        (lambda x: 1 + 1e-14 / float(x), (0, 1), 0, None),
    ],
)
def test_singularities_are_named(f, domain, place, dps):
    with pytest.raises(bf.ResolutionError, match="unbounded") as caught:
        bf.blendfun(f, domain, dps=dps)
    assert caught.value.location == pytest.approx(place, abs=1e-12)


@pytest.mark.parametrize(("a", "b"), [(0.3, 0.31), (-1, 1e-6), (0.7, 2)])
def test_undefined_stretches_are_named(a, b):
    with pytest.raises(bf.ResolutionError, match="NaN") as caught:
        bf.blendfun(lambda x: np.sqrt((x - a) * (x - b)), (0, 1))
    assert a <= caught.value.location <= b
