"""fredholm and volterra against closed forms: in equations, in eigs, and on blends."""

import math

import mpmath
import numpy as np
import pytest
from numpy import cos, exp, log, pi, sin, sqrt
from scipy import special
from truth import check_solution

import blendfun as bf
from blendfun import fredholm, volterra

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")
UNIT, N = (0, 1), np.arange(1, 7)
BROWNIAN = 1 / ((N - 0.5) * pi) ** 2


def green(x, y):
    return np.minimum(x, y) - x * y


def abel(x, y):
    return 1 / sqrt(x - y)


def box(x):
    """Return the integral of y over |y - x| < 0.3, within (0, 1)."""
    return (np.minimum(x + 0.3, 1) ** 2 - np.maximum(x - 0.3, 0) ** 2) / 2


EQUATIONS = {
    "smooth": (lambda x, u: u - fredholm(np.multiply, u) - exp(x) + x, exp),
    "kink": (lambda x, u: u - fredholm(green, u) - x * sin(1), sin),
    "scalars": (
        lambda x, u: u - fredholm(lambda s, y: min(s, y) - s * y, u) - x * sin(1),
        sin,
    ),
    "math coefficient": (
        lambda x, u: u - fredholm(np.multiply, u) - math.exp(x) + x,
        exp,
    ),
    "jump": (
        lambda x, u: u - fredholm(lambda s, y: np.sign(s - y), u) + exp(x) - 1 - np.e,
        exp,
    ),
    "jumps off the diagonal": (
        lambda x, u: u - fredholm(lambda s, y: abs(s - y) < 0.3, u) - x + box(x),
        lambda x: x,
    ),
    "nonlinear": (lambda x, u: u - volterra(lambda s, y: 1, u**2) - x, np.tan),
    "complex": (
        lambda x, u: u - volterra(lambda s, y: 3j, u) - 1,
        lambda x: exp(3j * x),
    ),
    "derivative inside": (
        lambda x, u: u + volterra(np.subtract, u.diff()) - 2 * exp(x) + 1 + x,
        exp,
    ),
    "logarithm": (
        lambda x, u: (
            u
            - fredholm(lambda s, y: log(abs(s - y)), u)
            + (x * log(x) + (1 - x) * log(1 - x) - 2)
        ),
        np.ones_like,
    ),
    "Abel's first kind": (lambda x, u: volterra(abel, u) - 2 * sqrt(x), np.ones_like),
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_equations(name):
    equation, truth = EQUATIONS[name]
    check_solution(bf.solve_bvp(equation, UNIT), truth)


@pytest.mark.parametrize(
    ("power", "start", "width"),
    [(-1 / 2, 0, 1), (-0.9, 0, 1e-20), (-1 / pi, -3, 7), (0.3, 1e20, 1e20)],
)
def test_singular_kernels_in_any_units(power, start, width):
    def equation(x, u):
        s = (x - start) / width
        own = volterra(lambda x, y: ((x - y) / width) ** power / width, u)
        return u + own - s - s ** (power + 2) * special.beta(2, power + 1)

    check_solution(
        bf.solve_bvp(equation, (start, start + width)), lambda x: (x - start) / width
    )


def test_a_singular_kernel_that_cancels():
    u = bf.solve_bvp(
        lambda x, u: u + volterra(lambda s, y: 1 / sqrt(s * s - y * y), u) - 2 * x, UNIT
    )
    check_solution(u, lambda x: x, 1e-11)


def test_a_solution_with_a_cusp():
    u = bf.solve_bvp(lambda x, u: u + volterra(abel, u) - 1, UNIT, tol=1e-5)
    check_solution(u, lambda x: special.erfcx(sqrt(pi * x)), 1e-5)


def test_a_condition_and_a_system():
    u = bf.solve_bvp(
        lambda x, u: u.diff() + volterra(lambda s, y: 1, u),
        UNIT,
        lambda u: fredholm(np.add, u)(1) - (2 * sin(1) + cos(1) - 1),
    )
    check_solution(u, cos)
    signs = 1, -1  # each kernel keeps the value that k had when it was passed
    u, v = bf.solve_bvp(
        lambda x, *us: [
            us[k] - k - volterra(lambda s, y: signs[k], us[1 - k])  # noqa: B023
            for k in range(2)
        ],
        UNIT,
    )
    check_solution(u, sin)
    check_solution(v, cos)


def test_many_digits():
    u = bf.solve_bvp(lambda x, u: u - fredholm(green, u) - x, UNIT, dps=25)
    value = bf.eigs(lambda x, u: fredholm(green, u), UNIT, k=1, dps=20)[0][0]
    f = volterra(np.subtract, bf.identity(UNIT, dps=25))
    with mpmath.workdps(40):
        assert abs(u(0.5) - mpmath.sin(0.5) / mpmath.sin(1)) < 1e-24
        assert abs(value * mpmath.pi**2 - 1) < 1e-19
        assert abs(6 * f(1) - 1) < 1e-24
    with pytest.raises(bf.BlendError, match="in doubles"):
        fredholm(lambda x, y: math.exp(x * y), bf.identity(UNIT, dps=25))


SPECTRA = {
    "kernel": (lambda x, u: fredholm(np.minimum, u), None, {}, BROWNIAN),
    "shifted": (lambda x, u: 2 * u - fredholm(np.minimum, u), None, {}, 2 - BROWNIAN),
    "limits": (lambda x, u: u.cumsum().integral(x, 1), None, {}, BROWNIAN),
    "mass": (
        lambda x, u: u,
        None,
        {"mass": lambda x, u: fredholm(np.minimum, u)},
        1 / BROWNIAN,
    ),
    "sigma": (
        lambda x, u: fredholm(np.minimum, u),
        None,
        {"sigma": 0.015},
        BROWNIAN[2:3],
    ),
    "double": (
        lambda x, u: fredholm(lambda s, y: cos(2 * pi * (s - y)), u),
        None,
        {},
        [0.5, 0.5],
    ),
    "far below the local spectrum": (
        lambda x, u: -u.diff(2) - 1e4 * fredholm(green, u),
        (0, 0),
        {},
        (N * pi) ** 2 - 1e4 / (N * pi) ** 2,
    ),
    "reflection": (
        lambda x, u: u(1 - x) - u.diff(2),
        lambda u: [u(0, 1), u(1, 1)],
        {},
        ((N - 1) * pi) ** 2 - (-1.0) ** N,
    ),
}


@pytest.mark.parametrize("name", SPECTRA)
def test_spectra(name):
    operator, conditions, options, truth = SPECTRA[name]
    values, modes = bf.eigs(operator, UNIT, conditions, len(truth), **options)
    assert abs(values - np.sort(truth)).max() < 1e-13 * np.abs(truth).max()
    assert abs(modes[0].dot(modes[-1]) - (len(modes) == 1)) < 1e-12


def test_on_blends():
    x = bf.identity(UNIT)
    check_solution(fredholm(np.minimum, x), lambda x: x / 2 - x**3 / 6)
    check_solution(fredholm(bf.blendfun2(lambda x, y: exp(x + y), UNIT, UNIT), x), exp)
    check_solution(
        volterra(lambda x, y: 1, np.sign(x - 0.3)), lambda x: abs(x - 0.3) - 0.3
    )
    check_solution(
        volterra(np.subtract, np.stack([x, 1j * x]))[1], lambda x: 1j * x**3 / 6
    )
    # Towards 0 a rounding of x is far below the distances that matter above x.
    above = fredholm(lambda x, y: abs(x - y) ** -0.5 * (1 - x) ** 9.5, x**0)
    assert abs(above(0) - 2) < 1e-13
    check_solution(
        fredholm(np.add, bf.blendfun(lambda y: y**-0.5, UNIT)), lambda x: 2 * x + 2 / 3
    )
    with pytest.raises(bf.DomainError, match="finite"):
        fredholm(np.add, bf.identity((0, np.inf)))


def test_neumanns_series_keeps_a_small_estimate():
    u = x = bf.identity(UNIT)
    for _ in range(20):
        u = x * sin(1) + fredholm(green, u)
    check_solution(u, sin)


def test_the_error_of_a_blend_is_inherited():
    f = fredholm(np.multiply, bf.blendfun(exp, UNIT, tol=1e-4, order=3))
    assert 1e-10 < abs(f(1) - 1) < f.error() < 100 * abs(f(1) - 1)


def smooth_first_kind(x, u):
    return fredholm(lambda s, y: exp(s * y), u) - np.expm1(x + 1) / (x + 1)


@pytest.mark.parametrize(
    ("equation", "kind", "words"),
    [
        (lambda x, u: fredholm(np.minimum, u) - 1, bf.ResolutionError, "first kind"),
        (lambda x, u: volterra(abel, u) - 1, bf.ResolutionError, "unbounded at an end"),
        (smooth_first_kind, bf.ResolutionError, "first kind.*ill-posed"),
        (
            lambda x, u: u - 3 * fredholm(np.multiply, u) - 1,
            bf.ResolutionError,
            "no solution",
        ),
        (
            lambda x, u: u + fredholm(lambda s, y: 1 / (s - y), u) - 1,
            ValueError,
            "not integrable",
        ),
        (lambda x, u: u + fredholm(abel, u) - 1, ValueError, "defined for y > x"),
        (lambda x, u: u + fredholm(lambda s, y: x * y, u), TypeError, "own two"),
        (lambda x, u: u + fredholm(lambda s, y: u * y, u), TypeError, "own two"),
        (lambda x, u: u + fredholm(u, green), TypeError, "first argument"),
        (lambda x, u: u + fredholm(green, np.sin), TypeError, "must be a blend"),
    ],
)
def test_refusals(equation, kind, words):
    with pytest.raises(kind, match=words):
        bf.solve_bvp(equation, UNIT)


def test_the_advice_for_the_first_kind_works():
    u = bf.solve_bvp(lambda x, u: 1e-4 * u + smooth_first_kind(x, u), UNIT)
    assert abs(u(0.5) - exp(0.5)) < 0.05
    v = bf.solve_bvp(
        lambda x, v: volterra(lambda s, y: abel(s, y) / sqrt(y), v) - pi, UNIT
    )
    check_solution(v, np.ones_like, 1e-12)


def test_caputos_derivative_takes_a_condition():
    u = bf.solve_bvp(
        lambda x, u: volterra(abel, u.diff()) + u - x * x - 1 - 8 / 3 * x**1.5,
        UNIT,
        lambda u: u(0) - 1,
    )
    check_solution(u, lambda x: x * x + 1)


def test_a_kernel_of_low_rank_has_few_modes():
    with pytest.raises(bf.ResolutionError, match="at most k=1"):
        bf.eigs(lambda x, u: fredholm(np.multiply, u), UNIT)
