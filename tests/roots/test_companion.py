"""The companion pair, roots off the domain, and singular places of matrices."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special
from truth import hermite

import blendfun as bf

OMEGA = 0.5671432904097838


def check(found, expected, tolerance=1e-14):
    """Match two sets of complex numbers, with multiplicity."""
    assert len(found) == len(expected)
    rest = list(found)
    for z in expected:
        nearest = min(rest, key=lambda w: abs(w - z))
        assert abs(nearest - z) <= tolerance
        rest.remove(nearest)


def eigenvalues(blend):
    z = linalg.eigvals(*(matrix.astype(complex) for matrix in blend.companion()))
    return z[np.isfinite(z)]


@given(st.integers(0, 2**31), st.integers(-1, 4), st.integers(1, 4))
def test_pair_and_all_roots_of_a_known_polynomial(seed, m, n):
    rng = np.random.default_rng(seed)
    count = m + n + 1
    zeros = np.exp(2j * np.pi * (np.arange(count) + rng.uniform(0, 0.5, count)) / count)
    domain = (0.5, -0.7) if seed % 2 else (-0.5j, 0.3 + 0.6j)
    b = bf.BlendFun.from_function(
        lambda z: np.prod([z - r for r in zeros]), domain, m, n
    )
    assert b.companion()[0].shape == (m + n + 3, m + n + 3)
    check(eigenvalues(b), zeros, 1e-9)
    check(b.roots(where="all"), zeros, 1e-9)


@pytest.mark.parametrize("order", [16, 24, 64])
@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_pair_is_accurate_at_high_orders(order, size):
    b = bf.BlendFun.from_function(lambda x: size * np.sin(x - 0.3), (0, 1), order)
    assert abs(eigenvalues(b) - 0.3).min() < 2e-14


@pytest.mark.parametrize("dps, tolerance", [(None, 1e-12), (40, 1e-36)])
def test_all_roots_keep_multiplicity_at_the_true_degree(dps, tolerance):
    def f(x):
        return (4 * x - 1) ** 3 * (x * x + 4) * x * x

    found = bf.BlendFun.from_function(f, (0, 2), 9, dps=dps).roots(where="all")
    check(found, [0, 0, 0.25, 0.25, 0.25, 2j, -2j], tolerance)


def test_all_roots_of_a_step_against_mpmath():
    step = bf.BlendFun([-1, 0, 0, 0], [1, 0, 0, 0, 0, 0])
    coefficients = [-1, 0, 0, 0, 252, -1008, 1680, -1440, 630, -112]
    expected = [
        complex(z) for z in mpmath.polyroots(coefficients[::-1], 200, extraprec=99)
    ]
    found = step.roots(where="all")
    check(found, expected)
    assert (found == np.sort(found.conj())).all()


def test_constants_and_exact_data():
    assert len(bf.BlendFun([2, 0], [2, 0]).roots(where="all")) == 0
    with pytest.raises(ValueError, match="everywhere"):
        bf.BlendFun([0, 0], [0]).roots(where="all")
    b = bf.BlendFun([Fraction(2), 0, 1], [])
    assert b.companion()[0].dtype == float
    check(b.roots(where="all"), [2**0.5 * 1j, -(2**0.5) * 1j], 0)


NEAR = {
    "runge": (lambda x: 1 + 16 * x * x, (-1, 1), [0.25j, -0.25j]),
    "at a knot": (lambda x: 1 + 16 * x * x, (-1, 0, 1), [0.25j, -0.25j]),
    "double": (lambda x: (1 + 16 * x * x) ** 2 * np.exp(x), (-1, 1), [0.25j, -0.25j]),
    "and real": (
        lambda x: (x * x + 0.01) * np.cos(2 * x),
        (-0.5, 1),
        [0.1j, -0.1j, np.pi / 4],
    ),
    "no zeros": (np.exp, (-1, 1), []),
    "poles": (lambda x: 1 / (1 + 25 * x * x), (-1, 1), []),
    "tails": (lambda x: np.exp(-x * x), (-20, 20), []),
    "kink": (lambda x: abs(x) + 0.1, (-1, 1), []),
    "real double": (lambda x: (x - 0.3) ** 2, (-1, 1), [0.3]),
    "complex": (lambda x: (x - 0.05j) * np.exp(1j * x), (-1, 1), [0.05j]),
    "path": (lambda z: (z - 0.6 - 0.5j) * np.exp(z), (1, 1j, -1), [0.6 + 0.5j]),
}


@pytest.mark.parametrize("name", NEAR)
def test_roots_near_the_domain(name):
    f, domain, expected = NEAR[name]
    found = bf.blendfun(f, domain).roots(where="near")
    if name == "and real":  # the next zero of the cosine may be in reach too
        found = found[abs(found + np.pi / 4) > 1e-7]
    check(found, expected, 1e-11)


def test_near_roots_along_a_long_string():
    found = bf.blendfun(lambda x: 1.01 + np.cos(x), (0, 50)).roots(where="near")
    centres = np.pi * np.arange(1, 16, 2)
    offset = 1j * np.arccosh(1.01)
    check(found, [*centres + offset, *centres - offset], 1e-12)


def test_pieces_of_a_spline_are_not_continued():
    spline = bf.BlendString.from_function(np.exp, np.linspace(0, 3, 7), 1)
    assert len(spline.roots(where="near")) == 0
    exact = bf.BlendString.from_function(lambda x: x**3 + x, [0.5, 1, 2], 1)
    check(exact.roots(where="near"), [0, 1j, -1j], 1e-12)


def test_near_roots_at_many_digits():
    f = bf.blendfun(lambda x: (1 + 16 * x * x) * np.exp(x), dps=30)
    check(f.roots(where="near"), [0.25j, -0.25j], 1e-28)


MATRICES = {
    "omega": (lambda t: [[t, 1], [1, np.exp(t)]], [OMEGA]),
    "rank drops by two": (lambda t: [[t - 0.7, 0], [0, np.sin(t - 0.7)]], [0.7]),
    "defective": (lambda t: [[np.exp(t - 0.7), 1], [t + 0.3, 1]], [0.7]),
    "ends and knots": (lambda t: [[t - 1, 1], [0, (t - 1) * t * (t - 2)]], [0, 1, 2]),
    "rotation": (lambda t: [[np.cos(t), -np.sin(t)], [np.sin(t), np.cos(t)]], []),
    "always singular": (lambda t: [[t, t * t], [1, t]], []),
    "near miss": (lambda t: [[t - 0.7, 1e-5], [-1e-5, t - 0.7]], []),
    "tail": (lambda t: [[np.exp(-60 * t * t), t], [0, 1]], []),
    "complex": (lambda t: [[np.exp(4j * t), 1], [-1, 1]], [np.pi / 4]),
}


@pytest.mark.parametrize("name", MATRICES)
def test_singular_places(name):
    f, expected = MATRICES[name]
    check(bf.blendfun(f, (0, 1, 2)).roots(), expected)


def test_rows_of_very_different_sizes():
    def f(t):
        return [[1e90 * t, 1e90], [1e-90, 1e-90 * np.exp(t)]]

    check(bf.BlendString.from_function(f, [0, 1, 2], 12).roots(), [OMEGA])


def test_singular_places_at_many_digits():
    (found,) = bf.blendfun(MATRICES["omega"][0], (0, 2), dps=40).roots()
    with mpmath.workdps(50):
        assert abs(found - mpmath.lambertw(1)) < 1e-39
    f = bf.blendfun(MATRICES["ends and knots"][0], (0, 1, 2), dps=30)
    check(f.roots(), [0, 1, 2], 1e-29)


def test_delay_eigenvalues_against_lambert_w():
    q = np.linalg.qr(np.random.default_rng(1).normal(size=(5, 5)))[0]
    rates = np.array([0.5, 1, 2, 3, 4])
    a = q * rates @ q.T
    f = bf.blendfun(lambda t: t * np.eye(5) - a * np.exp(-t), (0, 2))
    check(f.roots(), special.lambertw(rates).real)


def test_block_pair():
    a = np.random.default_rng(2).normal(size=(3, 3))
    b = bf.BlendFun([a], [a - 2 * np.eye(3)], (0, 2))
    assert b.companion()[0].shape == (9, 9)
    check(eigenvalues(b), linalg.eigvals(a))
    check(b.roots(where="all"), linalg.eigvals(a))


def test_eigenvalues_at_infinity_are_left_out():
    b = bf.BlendFun.from_function(
        lambda x: [[x * x, 1], [x**3, x + 1 - 1 / 4]], (0, 2), 2
    )
    check(b.roots(where="all"), [0, 0], 1e-7)


def test_matrices_on_paths_and_with_jumps():
    f = bf.blendfun(lambda z: [[z, 1], [-1, z]], (-2j, 2j, 1))
    check(f.roots(), [-1j, 1j])
    one, flip = np.eye(2), np.diag([1.0, -1])
    g = bf.BlendString.from_blends(
        [bf.BlendFun([one], []), bf.BlendFun([flip], [], (1, 2))]
    )
    check(g.roots(), [])
    check(g.roots(jumps=True), [1], 0)


def test_errors():
    with pytest.raises(TypeError, match=r"pieces\[i\]"):
        bf.identity().companion()
    with pytest.raises(ValueError, match="square"):
        bf.BlendFun([np.ones((2, 3))], []).roots()
    with pytest.raises(ValueError, match="one component"):
        bf.BlendFun([[1, 2]], [[3, 4]]).roots(where="near")
    with pytest.raises(ValueError, match="limit is 2000"):
        bf.BlendFun([-1] + [0] * 1500, [1] + [0] * 1500).roots(method="companion")


@pytest.mark.parametrize("seed", range(24))
def test_all_roots_of_a_blend_that_is_small_at_one_end(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(0, 4, 2)
    p, q = rng.normal(size=m + 1), rng.normal(size=n + 1) * 10 ** -rng.uniform(2, 25)
    p, q = (p, q) if seed % 4 else (q, p)
    with mpmath.workdps(60):
        terms = [mpmath.mpf(c.numerator) / c.denominator for c in hermite(p, q, (0, 1))]
        expected = [
            complex(z) for z in mpmath.polyroots(terms[::-1], 900, extraprec=300)
        ]
    check(
        bf.BlendFun(p, q).roots(where="all"), expected, 1e-12 * max(map(abs, expected))
    )


def test_all_roots_beside_a_small_end():
    check(bf.BlendFun([1], [1e-3]).roots(where="all"), [1000 / 999], 3e-16)
    for sign in 1, -1:  # a real pair and a complex one, too close for QZ to tell which
        found = bf.BlendFun([1, -2], [sign * 1e-22, 0]).roots(where="all")
        offset = np.sqrt(-sign * 1e-22 + 0j)
        check(found[abs(found - 1) < 1], [1 - offset, 1 + offset], 1e-15)


@pytest.mark.parametrize(("c", "rate", "end"), [(2, 3, 20), (3, 3, 20), (1.1, 1, 100)])
def test_near_roots_that_are_pieces_apart_are_not_duplicates(c, rate, end):
    found = bf.blendfun(lambda x: c + np.cos(rate * x), (0, end)).roots(where="near")
    centres = np.arange(np.pi / rate, end, 2 * np.pi / rate)
    offset = 1j * np.arccosh(c) / rate
    check(found, [*centres + offset, *centres - offset], 1e-12)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("power", [0, 0.5])
def test_near_roots_of_a_fit_have_half_of_the_digits(seed, power, tmp_path):
    rng = np.random.default_rng(seed)
    c, rate, phase = 1 + 10 ** rng.uniform(-1.5, 1), *rng.uniform(0.5, 8, 2)
    f = bf.blendfun(
        lambda x: x**power * (c + math.cos(rate * x + phase)),
        (0, 1),
        exponents=(power, 0),
    )
    upper = (np.arange(-1, 9, 2) * np.pi - phase + 1j * np.arccosh(c)) / rate
    zeros = np.array([0, *upper, *upper.conj()])
    found = f.roots(where="near")
    assert all(abs(zeros - z).min() < 3e-8 for z in found)
    for z in zeros[(abs(zeros.real - 0.5) < 0.5) & (abs(zeros.imag) < 0.15)]:
        assert abs(found - z).min() < 1e-11
    f.save(tmp_path / "f.json")
    check(bf.load(tmp_path / "f.json").roots(where="near"), found)


def test_a_polynomial_is_not_taken_for_a_chopped_series():
    found = (bf.identity((0, 1)) ** 12 - 2).roots(where="near")
    check(found, 2 ** (1 / 12) * np.exp(np.arange(12) * np.pi / 6 * 1j), 1e-8)
