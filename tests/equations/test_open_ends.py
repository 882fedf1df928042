"""Infinite domains and singular ends in solve_bvp and eigs, against closed forms."""

import math

import mpmath
import numpy as np
import pytest
from numpy import cos, cosh, exp, inf, pi, sqrt
from scipy import special

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")
HALF, LINE, UNIT, CENTRED, FIXED = (0, inf), (-inf, inf), (0, 1), (-1, 1), (0, 0)
N, GOLDEN = np.arange(3), (1 + sqrt(5)) / 2


def decay(x, u):
    return u.diff(2) - u


def schrodinger(potential):
    return lambda x, u: -u.diff(2) + potential(x) * u


def nothing(u):
    return []


SOLUTIONS = {
    "tiny unit": (
        lambda x, u: 1e-20 * u.diff(2) - u,
        (-inf, 0),
        (0, 1),
        lambda x: exp(1e10 * x),
    ),
    "condition left out": (
        decay,
        (-500, inf),
        lambda u: u(-500) - 1,
        lambda x: exp(-x - 500),
    ),
    "two limits": (
        lambda x, u: u.diff(2) + 2 * x * u.diff(),
        LINE,
        CENTRED,
        special.erf,
    ),
    "kink": (lambda x, u: u.diff(2) + 2 * u * (1 - u * u), HALF, UNIT, np.tanh),
    "power": (
        lambda x, u: u.diff(2) - u / x**2,
        (1, inf),
        (1, 0),
        lambda x: x ** (1 - GOLDEN),
    ),
    "polynomial": (
        lambda x, u: decay(x, u) + x * x,
        HALF,
        lambda u: u(0) - 3,
        lambda x: x * x + 2 + exp(-x),
    ),
    "front": (
        lambda x, u: u.diff(2) + 5 / sqrt(6) * u.diff() + u * (1 - u),
        LINE,
        lambda u: [u(-inf) - 1, u(0) - 0.25],
        lambda x: special.expit(-x / sqrt(6)) ** 2,
    ),
    "zero": (decay, HALF, FIXED, np.zeros_like),
    "beam": (
        lambda x, u: u.diff(4) + 4 * u,
        HALF,
        lambda u: [u(0) - 1, u(0, 1) + 1],
        lambda x: exp(-x) * cos(x),
    ),
    "integral": (decay, HALF, lambda u: [u.integral() - 1, u(inf)], lambda x: exp(-x)),
    "arcsine": (
        lambda x, u: (sqrt(1 - x * x) * u.diff()).diff(),
        CENTRED,
        (-pi / 2, pi / 2),
        np.arcsin,
    ),
    "double root": (
        lambda x, u: u.diff(2) + (1 + 0.25 / x**2) * u,
        UNIT,
        (0, special.j0(1)),
        lambda x: sqrt(x) * special.j0(x),
    ),
}


@pytest.mark.parametrize("name", SOLUTIONS)
def test_solutions(name):
    *problem, truth = SOLUTIONS[name]
    u = bf.solve_bvp(*problem)
    knots = u.knots[np.isfinite(u.knots)]
    x = (knots[:-1, None] + np.diff(knots)[:, None] * [1e-9, 0.4]).ravel()
    assert tuple(u.domain) == problem[1]
    assert np.isrealobj(u(x))
    assert (abs(u(x) - truth(x)) < 1e-13 * np.maximum(abs(truth(x)), 1)).all()


def test_a_distant_source_is_not_missed():
    u = bf.solve_bvp(
        lambda x, u: decay(x, u) - (4 * (x - 300) ** 2 - 3) * exp(-((x - 300) ** 2)),
        HALF,
        FIXED,
    )
    assert abs(u.integral() - sqrt(pi)) < 1e-12


def test_blasius():
    u = bf.solve_bvp(
        lambda x, u: 2 * u.diff(3) + u * u.diff(2),
        HALF,
        lambda u: [u(0), u(0, 1), u(inf, 1) - 1],
    )
    assert abs(u(0, 2) - 0.3320573362151963) < 1e-14
    assert abs(u(100) - (100 - 1.7207876575205)) < 1e-12


def test_thomas_and_fermi():
    u = bf.solve_bvp(lambda x, u: u.diff(2) - u**1.5 / sqrt(x), HALF, (1, 0))
    assert abs(u(0, 1) + 1.588071022611375) < 1e-13
    assert abs(u(1e20) * 1e60 - 144) < 1e-9


def test_a_flux_at_a_singular_end_is_its_limit():
    p = sqrt(1 - bf.identity(UNIT))
    u = bf.solve_bvp(
        lambda x, u: (p * u.diff()).diff() - 1,
        UNIT,
        lambda u: [(p * u.diff())(1), u(1)],
    )
    assert abs(u(0) - 2 / 3) + abs(u(1, 1)) < 1e-13


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ((decay, HALF, (1, 1)), "no solution meets"),
        ((lambda x, u: u.diff(2), HALF, (1, 0)), "no solution meets"),
        ((lambda x, u: u.diff() - u, HALF, lambda u: u(0) - 1), "x = inf"),
        ((lambda x, u: u.diff(2) + u.diff() / x, (1, inf), (1, 0)), "no solution"),
        ((lambda x, u: u.diff(2) + 3 * u.diff() + 2 * u, HALF, (1, 0)), "many"),
        ((decay, HALF, "periodic"), "finite domain"),
    ],
)
def test_refusals(problem, words):
    with pytest.raises(bf.BlendError, match=words):
        bf.solve_bvp(*problem)


MORSE = schrodinger(lambda x: 9 * exp(-2 * x) - 18 * exp(-x))
SPECTRA = {
    "oscillator": (schrodinger(lambda x: 1e40 * x * x), LINE, nothing, 2e20 * N + 1e20),
    "Morse": (MORSE, LINE, FIXED, -((2.5 - N) ** 2)),
    "Coulomb": (
        schrodinger(lambda x: 1 / x**2 - 2 / x),
        HALF,
        FIXED,
        -1 / (N + GOLDEN) ** 2,
    ),
    "square well": (
        schrodinger(lambda x: np.where(abs(x) < 1, -(pi**2) / 8, 0)),
        LINE,
        FIXED,
        [-(pi**2) / 16],
    ),
    "two wells": (schrodinger(lambda x: (abs(x) - 8) ** 2), LINE, FIXED, [1, 1, 3]),
    "irregular point": (  # whose ground state is x^1.5 exp(-(x^2 + x^-2) / 2)
        schrodinger(lambda x: x * x - 1.25 / x**2 + x**-6),
        HALF,
        FIXED,
        [4],
    ),
    "wall": (schrodinger(lambda x: 0), HALF, lambda u: u(0, 1) + 3 * u(0), [-9]),
    "secant": (
        schrodinger(lambda x: -0.25 / cos(x) ** 2),
        (-pi / 2, pi / 2),
        FIXED,
        [0.25],
    ),
    "natural": (
        lambda x, u: -(sqrt(1 - x * x) * u.diff()).diff(),
        CENTRED,
        lambda u: [u(-1, 1), u(1)],
        [0.25],
        {"mass": lambda x, u: u / sqrt(1 - x * x)},
    ),
    "sigma": (schrodinger(lambda x: x * x), LINE, FIXED, 39 + 2 * N, {"sigma": 41.2}),
    "system": (
        lambda x, u, v: [x * x * u - u.diff(2), (x * x + 1) * v - v.diff(2)],
        LINE,
        FIXED,
        N + 1,
    ),
}


@pytest.mark.parametrize("name", SPECTRA)
def test_spectra(name):
    operator, domain, conditions, truth, options = (*SPECTRA[name], {})[:5]
    values, modes = bf.eigs(operator, domain, conditions, len(truth), **options)
    assert abs(values / truth - 1).max() < 1e-13
    assert abs(modes[-1].norm() - 1) < 1e-13
    assert len(truth) == 1 or abs(modes[0].dot(modes[1])) < 1e-13


def test_a_complex_potential_on_the_line():
    values, modes = bf.eigs(schrodinger(lambda x: 1j * x * x), LINE, FIXED, 3)
    assert abs(values - (2 * N + 1) * sqrt(1j)).max() < 1e-13
    x = np.linspace(-12, 12, 25)
    assert abs(modes[0](x) / modes[0](0) - exp(-sqrt(1j) * x * x / 2)).max() < 1e-13


def test_hydrogen_has_its_slope_at_the_nucleus():
    _, (ground,) = bf.eigs(schrodinger(lambda r: -2 / r), HALF, FIXED, 1)
    r = np.geomspace(1e-12, 100, 30)
    assert abs(ground(r) - 2 * r * exp(-r)).max() < 1e-14
    assert abs(ground(0, 1) - 2) < 1e-12


def test_a_black_box_is_continued_to_its_singular_end():
    u = bf.solve_bvp(
        lambda x, u: u.diff() - 0.5 / math.sqrt(1 - x), UNIT, lambda u: u(0)
    )
    assert abs(u(1) - 1) < 1e-13


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ((MORSE, LINE, FIXED, 4), "has 3 bound states"),
        ((lambda x, u: 2 * x * u.diff() - u.diff(2), LINE, FIXED), "do not decay"),
        ((schrodinger(lambda x: x * x - 1 / x**2), HALF, FIXED), "no first value"),
    ],
)
def test_spectra_that_are_refused(problem, words):
    with pytest.raises(bf.ResolutionError, match=words):
        bf.eigs(*problem)


def test_modes_inherit_the_errors_of_coefficients():
    rough = bf.blendfun(lambda x: -2 / cosh(x) ** 2, (-40, 40), tol=1e-9, order=5)
    _, (mode,) = bf.eigs(schrodinger(rough), (-40, 40), FIXED, 1)
    x = np.linspace(-3, 3, 50)
    error = abs(mode(x) - 1 / cosh(x) / sqrt(2)).max()
    assert 1e-13 < error < mode.error() < 1000 * error


def test_many_digits():
    u = bf.solve_bvp(decay, HALF, (1, 0), dps=25)
    values, _ = bf.eigs(schrodinger(lambda x: x), HALF, FIXED, 1, dps=25)
    with mpmath.workdps(30):
        assert abs(u(3) - mpmath.exp(-3)) < 1e-25
        assert abs(values[0] + mpmath.airyaizero(1)) < 1e-24
