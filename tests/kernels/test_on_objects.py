"""The quick ways for many digits agree with the loops that they stand in for."""

import importlib
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blendfun as bf
from blendfun._jit.on_objects.substitution import REPLACEMENTS, substituted
from blendfun._kernels import (
    bernstein,
    blend_calculus,
    evaluate_horner,
    piece_acceptance,
)
from blendfun._kernels import series_recurrences as recurrences
from blendfun._numbers.arithmetic import EXACT, with_digits
from blendfun._pieces import evaluation, precise_series
from blendfun._pieces.pieces import from_series

DIGITS = with_digits(30)
KINDS = {"exact": (EXACT, 0), "real": (DIGITS, 0), "complex": (DIGITS, 1j)}
SEEDS = st.integers(0, 1000)


def numbers(seed, kind, *shape):
    arithmetic, unit = KINDS[kind]
    x, y = np.random.default_rng(seed).integers(-64, 65, (2, *shape)) / 64 + 1 / 128
    return arithmetic.array(x + unit * y)


def agree(kernel, kind, *arguments):
    """Run a kernel both ways on copies, and compare all the arrays afterwards."""
    arithmetic = KINDS[kind][0]
    both = [
        [x.copy() if isinstance(x, np.ndarray) else x for x in arguments] for _ in "ab"
    ]
    with arithmetic.working():
        kernel.source(*both[0])
        kernel(*both[1])
        for slow, quick in zip(*both, strict=True):
            if isinstance(slow, np.ndarray):
                allowed = arithmetic.accuracy * abs(slow).max()
                assert (abs(slow - quick) <= allowed).all()
                assert kind != "exact" or set(map(type, slow.flat)) == set(
                    map(type, quick.flat)
                )


def test_each_replacement_has_its_loop():
    for name, replacement in REPLACEMENTS.items():
        module, function = name.split(".")
        loop = getattr(importlib.import_module(f"blendfun._kernels.{module}"), function)
        assert substituted(getattr(loop, "source", loop)).func is replacement


@pytest.mark.parametrize("kind", KINDS)
@given(SEEDS, st.integers(1, 9), st.integers(1, 9))
def test_recurrences(kind, seed, first, second):
    arithmetic = KINDS[kind][0]
    a, b = numbers(seed, kind, 2, first), numbers(seed + 1, kind, 2, second)
    out = arithmetic.zeros((2, 9))
    agree(recurrences.multiply, kind, a, b, out[:, : first + second - 1])
    out[:, 0] = a[:, 0]
    with arithmetic.working():
        reciprocal, relative = 1 / b[:, 0], b / b[:, :1]
    agree(recurrences.divide, kind, a, b, reciprocal, out)
    for exponent in 0.5, -0.75:
        agree(recurrences.raise_to, kind, relative, arithmetic.number(exponent), out)
    agree(recurrences.exponential, kind, b, out)
    for sign in 1, -1:
        agree(recurrences.rotation, kind, b, sign, out, out[::-1])
        agree(recurrences.tangent, kind, b, sign, out, out[::-1])


def blend(seed, kind, m, n):
    arithmetic = KINDS[kind][0]
    data = numbers(seed, kind, 1, 2, max(m, n) + 1)
    return from_series(arithmetic.array([[1, 3]]), data, (m, n), arithmetic)


@pytest.mark.parametrize("kind", KINDS)
@given(SEEDS, st.integers(-1, 12), st.integers(8, 12))
def test_values_bounds_and_integrals(kind, seed, m, n):
    pieces, arithmetic = blend(seed, kind, m, n), KINDS[kind][0]
    z, index = np.append(2 + numbers(seed, kind, 2), pieces.ends), np.zeros(4, int)
    agree(
        evaluate_horner.values, kind, *pieces.table, index, z, arithmetic.zeros((4, 1))
    )
    given = *pieces.blends, arithmetic.one
    (data, orders, ends), error = pieces.table, abs(numbers(seed, kind, 1, 1)) / 10**9
    constants = arithmetic.eps, arithmetic.one
    agree(blend_calculus.differentiate, kind, data, orders, error, ends, *constants)
    agree(blend_calculus.bounds, kind, *given, arithmetic.zeros(1))
    agree(blend_calculus.integrals, kind, *given, arithmetic.zeros(1))
    agree(bernstein.coefficients, kind, *given, arithmetic.zeros((1, m + n + 2)))


@pytest.mark.parametrize("count", [9, 30])
@given(SEEDS, st.integers(8, 12), st.integers(8, 12))
def test_series_inside_a_piece_against_rationals(count, seed, m, n):
    z, step = [1 + Fraction(1, 2**80), 2, 2, Fraction(23, 8), 3], [1, 1, -0.5, 1, -1]
    index, found = np.zeros(5, int), []
    for kind in "exact", "real":
        pieces, arithmetic = blend(seed, kind, m, n), KINDS[kind][0]
        with arithmetic.working():
            points = arithmetic.array(z), arithmetic.array(step)
            found.append(
                DIGITS.array(evaluation.series_at(pieces, index, *points, count))
            )
    with DIGITS.working():
        assert precise_series.suits(pieces, index, points[0], count)[:4].all()
        assert (abs(found[0] - found[1]) <= 1e-35 * (1 + abs(found[0]))).all()


@pytest.mark.parametrize("width", ["1", "1e-12"])
def test_high_derivatives_survive_new_knots(width):
    with mp.workdps(70):
        h = mp.mpf(width)
        f = bf.BlendString.from_function(np.exp, [0, h], 45, dps=50)
        g = f * bf.identity([0, h / 3, h], dps=50)
        assert abs(g(h / 3, 8) - (8 + h / 3) * mp.exp(h / 3)) < 1e-40


def test_algebra_at_an_order_whose_cancellation_exceeds_the_guard_bits():
    f = np.exp(bf.blendfun(lambda x: np.sin(3j * x + x), (0, 1), dps=120))
    with mp.workdps(140):
        assert len(f.pieces) > 1
        assert abs(f(0.375) - mp.exp(mp.sin((3j + 1) * 0.375))) < 1e-119


@pytest.mark.parametrize("ending", [[1, 2], [1, 0], [0, 0], [1, np.nan], [np.inf, 1]])
def test_trimming(ending):
    data = DIGITS.array([[[3, 4, 5, *ending]] * 2])
    slow, quick = np.empty((2, 1, 2), int)
    with DIGITS.working():
        piece_acceptance.trim.source(data.copy(), True, DIGITS.one, slow)
        piece_acceptance.trim(data, True, DIGITS.one, quick)
    assert slow.tolist() == quick.tolist()
