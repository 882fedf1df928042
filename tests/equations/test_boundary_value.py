"""solve_bvp against closed forms, with its error estimates and its refusals."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import cos, exp, log, pi, sin, sqrt
from scipy import special, stats

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")
UNIT, CENTRED = (0, 1), (-1, 1)


def inside(u):
    """Return three points of every piece."""
    knots = np.array(u.knots, float)
    return (knots[:-1, None] + np.diff(knots)[:, None] * [0.13, 0.5, 0.91]).ravel()


def check(u, truth, tol=1e-13):
    """Compare the values, and see that the estimate is neither low nor far too high."""
    x = inside(u)
    scale, error = abs(truth(x)).max(), abs(u(x) - truth(x))
    assert isinstance(u, bf.BlendString)
    assert error.max() <= tol * scale
    assert (error <= 2 * u.error(x) + 1e-15 * scale).all()
    assert u.error() <= 100 * tol * scale


def clamped(u):
    return [u(0), u(0, 1), u(1), u.diff()(1)]


def lane_emden(x, u):
    return u.diff(2) + 2 * u.diff() / x + u**5


def bratu(strength):
    return lambda x, u: u.diff(2) + strength * exp(u)


PROBLEMS = {
    "first order": (lambda x, u: u.diff() - u, (0, 50), lambda u: u(0) - 1, exp),
    "beam": (lambda x, u: u.diff(4) - 24, UNIT, clamped, lambda x: (x - x * x) ** 2),
    "sixth order": (
        lambda x, u: u.diff(6) - u,
        UNIT,
        lambda u: [u(a, k) - exp(a) for a in UNIT for k in range(3)],
        exp,
    ),
    "waves": (
        lambda x, u: u.diff(2) + 64**2 * u,
        UNIT,
        (0, sin(64)),
        lambda x: sin(64 * x),
    ),
    "radiation": (
        lambda x, u: u.diff(2) + 256 * u,
        UNIT,
        lambda u: [u(0) - 1, u(1, 1) - 16j * u(1)],
        lambda x: exp(16j * x),
    ),
    "not analytic": (
        lambda x, u: u.diff(2) + abs(u) ** 2 * u,
        UNIT,
        (1, exp(1j)),
        lambda x: exp(1j * x),
    ),
    "nonlinear conditions": (
        lambda x, u: u.diff(2) - u,
        UNIT,
        lambda u: [u(0) ** 3 - 1, u(1) * u(0, 1) - np.e],
        exp,
    ),
    "interior conditions": (
        lambda x, u: u.diff(2) + u,
        (0, 3),
        lambda u: [u(1) - sin(1), u(2, 1) - cos(2)],
        sin,
    ),
    "integral condition": (
        lambda x, u: u.diff(2) + u,
        (0, 3),
        lambda u: [u(0), u.integral() - 1 + cos(3)],
        sin,
    ),
    "periodic": (
        lambda x, u: u.diff(2) + u.diff() + u**3 - cos(x) ** 3 + cos(x) + sin(x),
        (0, 2 * pi),
        "periodic",
        cos,
    ),
    "flux": (
        lambda x, u: (np.where(x < 0.3, 1, 10) * u.diff()).diff(),
        UNIT,
        (0, 0.37),
        lambda x: np.minimum(x, 0.27 + x / 10),
    ),
    "Lane-Emden": (
        lane_emden,
        (0, 3),
        lambda u: [u(0) - 1, u(0, 1)],
        lambda x: (1 + x * x / 3) ** -0.5,
    ),
    "regular without a condition": (
        lane_emden,
        UNIT,
        lambda u: u(1) - sqrt(0.75),
        lambda x: (1 + x * x / 3) ** -0.5,
    ),
    "unbounded forcing": (
        lambda x, u: u.diff(2) - 1 / sqrt(x),
        UNIT,
        (0, 4 / 3),
        lambda x: 4 / 3 * x**1.5,
    ),
    "nonlinear corner": (
        lambda x, u: u.diff(2) / 100 + u.diff() ** 2 - 1,
        UNIT,
        log(np.cosh([75, 25])) / 100,
        lambda x: log(np.cosh(100 * x - 75)) / 100,
    ),
    "stiff, with no layer": (
        lambda x, u: 1e-9 * (u.diff(2) + sin(x)) + u.diff() - cos(x),
        UNIT,
        (0, sin(1)),
        sin,
    ),
    "tiny units": (
        lambda x, u: 1e-18 * u.diff(2) + u,
        (0, 1e-9),
        (0, 1e-30 * sin(1)),
        lambda x: 1e-30 * sin(1e9 * x),
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_closed_forms(name):
    *problem, truth = PROBLEMS[name]
    check(bf.solve_bvp(*problem), truth)


@given(st.floats(1, 12), st.sampled_from([0, 1]))
def test_a_layer_at_either_end_takes_few_pieces(digits, end):
    width, inward = 10**-digits, 1 - 2 * end
    u = bf.solve_bvp(
        lambda x, u: width * u.diff(2) + inward * u.diff(), UNIT, (end, 1 - end)
    )
    check(u, lambda x: np.expm1(-abs(x - end) / width) / np.expm1(-1 / width))
    assert len(u.pieces) < 60


@pytest.mark.parametrize(("place", "tol", "most"), [(0, 1e-13, 60), (0.3, 1e-11, 200)])
def test_interior_layer(place, tol, most):
    u = bf.solve_bvp(
        lambda x, u: 1e-10 * u.diff(2) + (x - place) * u.diff(), CENTRED, CENTRED
    )
    check(u, lambda x: special.erf((x - place) / sqrt(2e-10)), tol)
    assert len(u.pieces) < most


def test_turning_points():
    u = bf.solve_bvp(lambda x, u: 1e-4 * u.diff(2) - x * u, CENTRED, (1, 1))
    assert abs(u(0) + 1.3616454063928864) < 1e-13
    ends = float(mpmath.airyai(-100)), 0
    u = bf.solve_bvp(lambda x, u: 1e-6 * u.diff(2) - x * u, CENTRED, ends)
    check(u, lambda x: special.airy(100 * x)[0], 1e-12)
    zeros = special.ai_zeros(212)[0][::-1] / 100
    assert abs(u.restrict(-1, 0).roots() - zeros).max() < 1e-13


def test_the_guess_selects_one_of_bratus_solutions():
    assert abs(bf.solve_bvp(bratu(1), UNIT, (0, 0))(0.5) - 0.1405392144004718) < 1e-15
    for guess in 3, lambda x: 4 * math.sin(pi * x), 4 * sin(pi * bf.identity(UNIT)):
        u = bf.solve_bvp(bratu(1), UNIT, (0, 0), guess=guess)
        assert abs(u(0.5) - 4.0914672461892603) < 1e-13


def test_troesch():
    """The first integral u'^2 = u'(0)^2 + 4 sinh(5 u)^2 must give x = 1 at u = 1."""
    u = bf.solve_bvp(lambda x, u: u.diff(2) - 10 * np.sinh(10 * u), UNIT, (0, 1))
    slope = mpmath.mpf(u(0, 1))
    length = mpmath.quad(
        lambda v: (slope**2 + 4 * mpmath.sinh(5 * v) ** 2) ** -0.5,
        [0, *np.geomspace(1e-5, 1, 11)],
    )
    assert abs(length - 1) < 1e-13


@pytest.mark.parametrize("far", [30, 1000])
def test_blasius(far):
    u = bf.solve_bvp(
        lambda x, u: 2 * u.diff(3) + u * u.diff(2),
        (0, far),
        lambda u: [u(0), u(0, 1), u(far, 1) - 1],
    )
    assert abs(u(0, 2) - 0.3320573362151963) < 1e-14


def test_a_system_gives_a_tuple():
    u, v = bf.solve_bvp(
        lambda x, u, v: [u.diff() - v, v.diff() + u],
        (0, 10),
        lambda u, v: [u(0), v(10) - cos(10)],
    )
    check(u, sin)
    check(v, cos)


JUMPS = {
    "sign": lambda x: np.sign(x - 0.3),
    "if": lambda x: 1 if x > 0.3 else -1,
    "math": lambda x: math.copysign(1, x - 0.3),
    "scipy.stats": lambda x: 2 * stats.uniform(0.3, 1).pdf(x) - 1,
    "blend": lambda x: np.sign(bf.identity(UNIT) - 0.3),
}


@pytest.mark.parametrize("name", JUMPS)
def test_jumps_are_found_unasked(name):
    u = bf.solve_bvp(lambda x, u: u.diff(2) - JUMPS[name](x), UNIT, (-0.045, 0.245))
    check(u, lambda x: (x - 0.3) * abs(x - 0.3) / 2)
    assert abs(u.knots - 0.3).min() < 1e-14


def test_a_narrow_source_is_not_missed():
    u = bf.solve_bvp(
        lambda x, u: u.diff(2) - 1e3 * exp(-1e6 * (x - 0.37) ** 2), UNIT, (0, 0)
    )
    assert abs(u(0.9) + 0.037 * sqrt(pi)) < 1e-13


@pytest.mark.parametrize(
    ("forcing", "domain", "truth"),
    [
        (lambda x: 0.75 / sqrt(x), UNIT, lambda x: x**1.5),
        (lambda x: 1 / x, UNIT, lambda x: special.xlogy(x, x)),
        (lambda x: exp(-x), (0, np.inf), lambda x: exp(-x)),
    ],
)
def test_singular_blends_as_coefficients(forcing, domain, truth):
    f = bf.blendfun(forcing, domain, poles=True)
    check(bf.solve_bvp(lambda x, u: u.diff(2) - f, UNIT, (truth(0), truth(1))), truth)


@pytest.mark.parametrize("other", [sin, stats.norm.pdf, math.sin])
def test_the_error_of_a_coefficient_is_inherited(other):
    rough = bf.blendfun(exp, UNIT, tol=1e-4, order=3)
    u = bf.solve_bvp(lambda x, u: u.diff(2) - rough + 0 * other(x), UNIT, (1, np.e))
    error = abs(u(x := inside(u)) - exp(x)).max()
    assert 1e-10 < error < u.error() < 100 * error


@pytest.mark.parametrize(
    "equation",
    [
        lambda x, u: u.diff(2) - u,
        lambda x, u: u.diff(2) * u - u.diff() * exp(x),
        lambda x, u: (exp(-x) * u.diff()).diff(),
        lambda x, u: np.arcsinh(u.diff(2)) - np.arcsinh(u),
    ],
)
def test_high_derivatives_come_from_the_equation(equation):
    u, x = bf.solve_bvp(equation, UNIT, (1, np.e), guess=exp), np.linspace(0, 1, 41)
    assert abs(u(x, 8) - exp(x)).max() < 1e-11


def test_high_derivatives_of_a_fit_show_their_loss():
    u = bf.solve_bvp(lambda x, u: u.diff(2) - math.exp(x), UNIT, (1, np.e))
    with pytest.warns(bf.AccuracyWarning, match="derivative 6"):
        sixth = u.diff(6)
    error = abs(sixth(x := np.linspace(0, 1, 41)) - exp(x)).max()
    assert error < sixth.error() < 1000 * error


def test_continuation_round_a_fold_with_an_unknown_constant():
    found = [0, 0.1]
    for height in np.linspace(0.1, 10, 25):
        found = bf.solve_bvp(
            lambda x, u, p: [u.diff(2) + p * exp(u), p.diff()],
            UNIT,
            lambda u, p, height=height: [u(0), u(1), u(0.5) - height],
            guess=found,
        )
        strength = 8 * np.arccosh(exp(height / 2)) ** 2 * exp(-height)
        assert found[1](0) == pytest.approx(strength, rel=1e-13, abs=0)
    assert len(found[0].pieces) < 20


def test_fifty_implicit_steps_of_the_heat_equation():
    u = bf.blendfun(sin, (0, pi))
    for _ in range(50):
        u = bf.solve_bvp(lambda x, v, u=u: v - v.diff(2) / 100 - u, (0, pi), (0, 0))
    check(u, lambda x: sin(x) / 1.01**50)
    assert len(u.pieces) < 10


def test_tol_is_met():
    ends = special.airy([-10, 10])[0]
    u = bf.solve_bvp(lambda x, u: u.diff(2) - 1e3 * x * u, CENTRED, ends, tol=1e-6)
    check(u, lambda x: special.airy(10 * x)[0], 1e-6)


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (PROBLEMS["Lane-Emden"][:3], lambda x: (1 + x * x / 3) ** -0.5),
        (
            (lambda x, u: u.diff(2) + 10**8 * u.diff(), UNIT, (0, 1)),
            lambda x: -mpmath.expm1(-(10**8) * x),
        ),
        (
            (lambda x, u: u.diff(2) - 2 * (3 * x > 1), UNIT, lambda u: [u(0), u(0, 1)]),
            lambda x: max(3 * x - 1, 0 * x) ** 2 / 9,
        ),
    ],
)
def test_many_digits(problem, truth):
    u = bf.solve_bvp(*problem, dps=40)
    with mpmath.workdps(50):
        assert max(abs(u(x) - truth(mpmath.mpf(x))) for x in inside(u)) < 1e-39
    assert u.error() < 1e-38


def test_near_a_resonance_the_error_grows_and_dps_mends_it():
    square = pi**2 + 1e-9
    problem = lambda x, u: u.diff(2) + square * u, UNIT, (0, 1)
    with pytest.warns(bf.AccuracyWarning, match="ill-conditioned.*dps="):
        u = bf.solve_bvp(*problem)
    with mpmath.workdps(40):
        truth = 1 / (2 * mpmath.cos(mpmath.sqrt(square) / 2))
        assert abs(u(0.5) - truth) < u.error(0.5) < 1e-3 * abs(truth)
        assert abs(bf.solve_bvp(*problem, dps=30)(0.5) / truth - 1) < 1e-18


@pytest.mark.parametrize("width", [1e-2, 3e-3, 1e-3, 1e-6])
def test_exponential_ill_conditioning_is_refused(width):
    """Rounding would choose u = 0 between the layers, where the truth is x / 2."""
    with pytest.raises(bf.ResolutionError, match="ill-conditioned"):
        bf.solve_bvp(lambda x, u: width * u.diff(2) - x * u.diff() + u, CENTRED, (1, 2))


def test_a_mode_is_followed_through_hundreds_of_decades():
    u = bf.solve_bvp(lambda x, u: u.diff(2) - 1e3 * x * u.diff(), CENTRED, (1, 2))
    assert abs(u(0) - 1.5) < u.error(0) < 1e-8


def oscillator(x, u):
    return u.diff(2) + u


def test_the_advice_for_many_solutions_works():
    u = bf.solve_bvp(oscillator, (0, pi), lambda u: [u(0), u.integral() - 2])
    check(u, sin)


@pytest.mark.parametrize(
    ("problem", "kind", "words"),
    [
        ((oscillator, (0, pi), (0, 1)), bf.ResolutionError, "has no solution"),
        ((oscillator, (0, pi), (1, -1)), bf.ResolutionError, "many solutions"),
        ((oscillator, (0, pi), (0, 0)), bf.ResolutionError, "many solutions.*eigs"),
        (
            (lambda x, u: u.diff(2) - 1, UNIT, "periodic"),
            bf.ResolutionError,
            "has no solution",
        ),
        ((bratu(4), UNIT, (0, 0)), bf.ResolutionError, "not converge.*no solution"),
        (
            (
                lambda x, u: u.diff(2) + 1e4 * u.diff(),
                UNIT,
                lambda u: [u(1), u(1, 1) - 1],
            ),
            bf.ResolutionError,
            "overflows|widen its layers",
        ),
        (
            (lambda x, u: u.diff(2) - 1 / x**2, UNIT, (0, 0)),
            bf.ResolutionError,
            "singular at x = 0",
        ),
        ((lambda x, u: u.diff(4), UNIT, (0, 1)), ValueError, "needs 4 conditions"),
        ((lambda x, u: u.diff(), UNIT, (0, 1)), ValueError, "needs 1 condition,"),
        ((oscillator, (0, np.inf), (1, 0)), bf.ResolutionError, "for ever"),
        ((oscillator, (-np.inf, 0), (1, 0)), bf.ResolutionError, "for ever"),
        ((oscillator, UNIT, lambda u: [u(0), u(2)]), bf.DomainError, "off the domain"),
        (
            (lambda x, u: u.diff(2) - bf.identity((0, 0.5)), UNIT, (0, 0)),
            bf.DomainError,
            "off the domain",
        ),
        ((lambda x, u: u.diff(2) - math.exp(u), UNIT, (0, 0)), TypeError, "np.exp"),
        ((lambda x, u: u.diff(2) == u, UNIT, (0, 0)), TypeError, "a - b"),
        ((lambda x, u, v: u.diff(2), UNIT, (0, 0)), ValueError, "one for each"),
        ((lambda u: u.diff(2), UNIT, (0, 0)), TypeError, "name x"),
        ((lambda x, y: [y[1], -y[0]], UNIT, (0, 0)), TypeError, "its own argument"),
    ],
)
def test_refusals(problem, kind, words):
    with pytest.raises(kind, match=words):
        bf.solve_bvp(*problem)


def theta_step(u, dt, theta):
    r = u + dt * (1 - theta) * u.diff(2)
    return bf.solve_bvp(lambda x, v: v - dt * theta * v.diff(2) - r, UNIT, (0, 0))


@pytest.mark.parametrize(("dt", "steps"), [(0.002, 80), (0.02, 30)])
def test_a_stable_loop_keeps_a_true_estimate(dt, steps):
    u, x = bf.blendfun(lambda x: sin(pi * x), UNIT), np.linspace(0, 1, 201)
    for _ in range(steps):
        u = theta_step(u, dt, 0.5)
    with mpmath.workdps(30):
        half = dt * mpmath.pi**2 / 2
        height = float(((1 - half) / (1 + half)) ** steps)
    error = abs(u(x) - height * sin(pi * x)).max()
    assert error / 2 < u.error() < 100 * error < 1e-12


def test_an_unstable_loop_warns_while_it_has_half_of_its_digits():
    u, growth = bf.blendfun(lambda x: sin(pi * x), UNIT), 1
    with pytest.raises(bf.AccuracyWarning):  # noqa: PT012
        for _ in range(60):
            u = theta_step(u, 0.01, 0.3)
            growth *= (1 - 0.007 * pi**2) / (1 + 0.003 * pi**2)
            assert abs(u(0.4) - growth * sin(0.4 * pi)) < min(2 * u.error(), 1e-8)


def test_a_loop_that_magnifies_without_derivatives_warns():
    """Inverse iteration from the second mode, which rounding turns into the first."""
    u = bf.blendfun(lambda x: sin(2 * pi * x), UNIT)
    with pytest.raises(bf.AccuracyWarning, match="unstable"):  # noqa: PT012
        for _ in range(40):
            u = bf.solve_bvp(lambda x, v, u=u: v.diff(2) + 4 * pi**2 * u, UNIT, (0, 0))
            assert abs(u(0.5)) < 2 * u.error()


def test_a_solution_does_not_keep_the_knots_that_crowd_at_a_zero():
    """The front tanh(5 x) is at rest under Allen and Cahn's equation."""
    u, ends = np.tanh(5 * bf.identity()), np.tanh([-5, 5])
    for _ in range(8):
        r = u + 0.001 * u.diff(2) + 0.1 * (u - u**3)
        u = bf.solve_bvp(lambda x, v, r=r: v - 0.001 * v.diff(2) - r, CENTRED, ends)
    check(u, lambda x: np.tanh(5 * x))
    assert np.diff(u.knots).min() > 0.01


@pytest.mark.parametrize(("length", "square"), [(1, 1), (1e4, 1e-12), (1e-3, 1e9)])
def test_an_unknown_eigenvalue_needs_no_guess(length, square):
    u, p = bf.solve_bvp(
        lambda x, u, p: [u.diff(2) + p * u, p.diff()],
        (0, length),
        lambda u, p: [u(0), u(length), (u**2).integral() - square],
    )
    check(u, lambda x: sqrt(2 * square / length) * sin(pi * x / length))
    assert abs(p(0) * (length / pi) ** 2 - 1) < 1e-13


def test_the_smoothest_solution_is_preferred():
    """From a parabola, Newton's method alone reaches the third mode."""
    _, level = bf.solve_bvp(
        lambda x, u, p: [(x * x - p) * u - u.diff(2), p.diff()],
        (-7, 7),
        lambda u, p: [u(-7), u(7), u.norm() - 1],
    )
    assert abs(level(0) - 1) < 1e-13


@pytest.mark.parametrize(
    ("chain", "a"),
    [
        (lambda u, p: p * u.diff(2) - sqrt(1 + u.diff() ** 2), 2.0),
        (lambda u, p: u.diff(2) - sqrt(1 + u.diff() ** 2) / p, 0.3),
        (lambda u, p: (u - p) * u.diff(2) - 1 - u.diff() ** 2, 0.7),
    ],
)
def test_a_chain_of_given_length_hangs(chain, a):
    length = 2 * a * np.sinh(1 / a)
    u, _ = bf.solve_bvp(
        lambda x, u, p: [chain(u, p), p.diff()],
        CENTRED,
        lambda u, p: [u(-1), u(1), sqrt(1 + u.diff() ** 2).integral() - length],
    )
    check(u, lambda x: a * (np.cosh(x / a) - np.cosh(1 / a)), 1e-12)


def test_the_number_of_unknowns_comes_from_the_residuals_or_the_guess():
    u, _ = bf.solve_bvp(
        lambda x, *u: [u[0].diff() - u[1], u[1].diff() + u[0]],
        UNIT,
        lambda *u: [u[0](0), u[1](0) - 1],
    )
    check(u, sin)
    problem = (
        lambda x, *us: [u.diff() - k * u for k, u in enumerate(us)],
        UNIT,
        lambda *us: [u(0) - 1 for u in us],
    )
    with pytest.raises(TypeError, match="several numbers.*guess"):
        bf.solve_bvp(*problem)
    check(bf.solve_bvp(*problem, guess=[0, 0, 0])[2], lambda x: exp(2 * x))
