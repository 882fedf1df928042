"""Moving arguments and limits, and the reader's refusal of what it cannot read."""

import math

import mpmath
import numpy as np
import pytest
from numpy import cos, exp, sin
from scipy import special, stats
from truth import check_solution

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")
UNIT, CENTRED = (0, 1), (-1, 1)
# Terms that are 0, and make the reader pass x as a symbol, an array or one number.
READINGS = {
    "symbol": lambda x: 0,
    "array": lambda x: 0 * stats.norm.pdf(x),
    "number": lambda x: 0 * math.sin(x),
}


def from_one(u):
    return u(0) - 1


def pantograph(x):
    return sum(x**k / math.factorial(k) / 2 ** math.comb(k, 2) for k in range(25))


def steps(x):
    """Return the solution of u' = -u(x - 1) that is 1 before 0."""
    return sum((k - 1 - x).clip(max=0) ** k / math.factorial(k) for k in range(6))


MOVING = {
    "pantograph": (lambda x, u: u.diff() - u(x / 2), UNIT, pantograph),
    "limit": (lambda x, u: u.diff() + u.integral(0, x), UNIT, cos),
    "reflection": (lambda x, u: u.diff() - u(-x), CENTRED, lambda x: cos(x) + sin(x)),
    "nonlinear": (lambda x, u: u.diff() - u(x / 2) ** 2, UNIT, exp),
    "itself": (lambda x, u: u(x, 1) - u(x), UNIT, exp),
    "two limits": (
        lambda x, u: u.diff() - u(x / 3) - u.integral(x / 3, x),
        UNIT,
        exp,
    ),
    "lower limit": (lambda x, u: u.diff() + u.integral(x) - np.e, UNIT, exp),
    "formula": (
        lambda x, u: u.diff() - u - (x * u.diff())(0.5) + exp(0.5) / 2,
        UNIT,
        exp,
    ),
    "neutral": (lambda x, u: u.diff() + u(x / 2, 1) / 2 - u - u(x / 2) / 2, UNIT, exp),
}


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize("name", MOVING)
def test_moving_arguments_and_limits(name, reading):
    equation, domain, truth = MOVING[name]
    zero = READINGS[reading]
    u = bf.solve_bvp(lambda x, u: equation(x, u) + zero(x), domain, from_one, guess=exp)
    check_solution(u, truth)


@pytest.mark.parametrize(
    "delayed",
    [
        lambda x, u: np.where(x < 1, 1, u(x - 1)),
        lambda x, u: u(np.clip(x - 1, 0, None)),
        lambda x, u: 1 if x < 1 else u(x - 1),
    ],
)
def test_a_delay_passes_on_its_kinks(delayed):
    check_solution(
        bf.solve_bvp(lambda x, u: u.diff() + delayed(x, u), (0, 3.3), from_one), steps
    )


def test_a_moving_argument_in_many_digits():
    u = bf.solve_bvp(MOVING["pantograph"][0], UNIT, from_one, dps=40)
    with mpmath.workdps(50):
        assert abs(u(1) - pantograph(mpmath.mpf(1))) < 1e-39


@pytest.mark.parametrize(
    "term",
    [
        lambda x, u: u(x - 0.5),
        lambda x, u: u(1.00001 * x),
        lambda x, u: u.integral(x, 2 * x),
        lambda x, u: u(x + 1j),
        lambda x, u: u(np.sqrt(x - 0.5)),
    ],
)
def test_an_argument_must_stay_on_the_domain(term):
    with pytest.raises(bf.DomainError, match="off the domain"):
        bf.solve_bvp(lambda x, u: u.diff() - term(x, u), UNIT, from_one)


# Each is applied to the unknown v = 2 + exp(x), and to that function as a blend.
ARGUMENTS = {
    "antiderivative": [(), (2,)],
    "cumsum": [(), (0,)],
    "derivative": [(), (2,)],
    "derivatives": [(0.5, 1)],
    "dot": [(3j,), (bf.identity(UNIT),)],
    "integral": [(), (0.25,), (None, 0.5), (0.75, 0.5)],
    "norm": [(), (1,), (3,), (np.inf,)],
    **dict.fromkeys(["conv", "convolve"], [(bf.identity(UNIT),)]),
    **dict.fromkeys(["fourier", "minimax", "solve", "truncate"], [(3,)]),
    **dict.fromkeys(["restrict", "with_domain"], [(0, 0.5)]),
    "map": [(np.sin,)],
}
UNDERSTOOD = {
    *("antiderivative", "conj", "cumsum", "derivative", "diff", "dot", "imag"),
    *("integral", "mean", "norm", "real", "sum"),
}


def read(term, zero=READINGS["symbol"]):
    """Return what the reader makes of a term in v."""

    def equations(x, u, v):
        return [u - term(v) + zero(x), v.diff(2) - v + 2]

    ends = lambda u, v: [v(0) - 3, v(1) - 2 - np.e]  # noqa: E731
    return bf.solve_bvp(equations, UNIT, ends, guess=[0, lambda x: 2 + exp(x)])[0]


@pytest.mark.parametrize("reading", ["symbol", "number"])
@pytest.mark.parametrize("name", [n for n in dir(bf.BlendString) if n[0] != "_"])
def test_each_method_means_what_it_does_for_a_blend_or_is_refused(name, reading):
    blend = 2 + exp(bf.identity(UNIT))
    for given in ARGUMENTS.get(name, [()])[: 1 if reading == "number" else None]:

        def term(v, given=given):
            member = getattr(v, name)
            return member if name in ("real", "imag") else member(*given)

        if name in UNDERSTOOD and given != (np.inf,):
            assert (read(term, READINGS[reading]) - term(blend)).norm(np.inf) < 1e-11
        else:
            with pytest.raises((AttributeError, TypeError, ValueError)):
                read(term, READINGS[reading])


@pytest.mark.parametrize(
    "term",
    [
        *(np.cumsum, np.sum, np.mean, np.median, np.max, np.flip, np.linalg.norm),
        *(np.gradient, np.diff, np.sort, np.std, np.prod, np.argmax, np.fft.fft),
        lambda v: np.dot(v, v),
        lambda v: np.convolve(v, v),
        lambda v: np.roll(v, 1),
        lambda v: v @ v,
        lambda v: v.astype(int),
        lambda v: v(v - 3),
        lambda v: v.integral(0, v - 3),
        lambda v: v([0, 1]),
        lambda v: v(2, extrapolate=True),
        lambda v: max(v, 3),
        lambda v: special.logsumexp(v),
    ],
)
def test_what_is_not_pointwise_is_refused(term):
    with pytest.raises(TypeError):
        read(term)


def test_an_if_may_not_choose_between_integrals():
    def equation(x, u):
        return u - 1 - (u.cumsum() if x < 0.5 else (2 * u).cumsum())

    def as_advised(x, u):
        whole = u.cumsum()
        return u - 1 - (whole if x < 0.5 else 2 * whole)

    with pytest.raises(TypeError, match="same integrals"):
        bf.solve_bvp(equation, UNIT)
    assert abs(bf.solve_bvp(as_advised, UNIT)(1) - (2 * exp(0.5) - 1) * np.e) < 1e-13


@pytest.mark.parametrize("whole", [np.mean, lambda x: x.max(), np.cumsum])
def test_a_coefficient_may_not_depend_on_the_other_points(whole):
    with pytest.raises(TypeError, match="each x alone"):
        bf.solve_bvp(lambda x, u: u - whole(x) + READINGS["array"](x), UNIT)
