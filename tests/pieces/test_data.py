"""Blends from data: the constructors, the attributes, and immutability."""

import copy
import gc
import math
import pickle
import warnings
import weakref
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from truth import at, error, gap, hermite, inside

import blendfun as bf

ORDERS = [(m, n) for m in (-1, 0, 1, 4, 9) for n in (-1, 0, 2, 7) if max(m, n) >= 0]
rationals = st.fractions(-5, 5, max_denominator=12)


@pytest.mark.parametrize("domain", [(0, 1), (2, 0.5), (-0.25, 0.125)])
@pytest.mark.parametrize(("m", "n"), ORDERS)
def test_blend_is_the_hermite_interpolant(m, n, domain):
    p, q = np.split(
        np.random.default_rng(m + 9 * n + 10).normal(size=m + n + 2), [m + 1]
    )
    b = bf.BlendFun(p, q, domain)
    assert (b.order, b.grade, b.domain) == ((m, n), m + n + 1, domain)
    assert (b.shape, b.dps, len(b.pieces)) == ((), None, 1)
    np.testing.assert_allclose(b.p, p, rtol=1e-15)
    np.testing.assert_allclose(b.q, q, rtol=1e-15)
    x, truth = inside(b, 7), hermite(p, q, domain)
    for nu in range(3):
        assert gap(b(x, nu), at(truth, x, nu)) < 2e-14


@given(
    st.lists(rationals, max_size=5),
    st.lists(rationals, min_size=1, max_size=5),
    rationals,
)
def test_exact_blend_is_the_hermite_interpolant(p, q, x):
    domain = Fraction(7, 3), Fraction(-1, 2)
    b = bf.BlendFun(p, q, domain)
    assert (list(b.p), list(b.q)) == (p, q)
    assert list(b.derivatives(x, 9)) == [
        at(hermite(p, q, domain), [x], k)[0] for k in range(10)
    ]


@pytest.mark.parametrize("domain", [(0, 1j), (1 + 1j, 0.2 - 0.1j), (1, 0)])
@pytest.mark.parametrize("order", [(9, 9), (20, -1), (-1, 20), (14, 3)])
def test_from_function_on_any_interval(domain, order):
    b = bf.BlendFun.from_function(np.exp, domain, *order)
    assert b.order == order
    assert error(b, np.exp) < 4e-15
    expected = [np.exp(domain[1]) / math.factorial(j) for j in range(order[1] + 1)]
    np.testing.assert_allclose(b.q, expected, rtol=1e-14)


def test_ragged_string_shares_its_data_between_pieces():
    knots, rows = [0, 0.5, 2, 2.25, 3], [[1, 2, 3], [4], [], [5, 6], [7, 8, 9, 1]]
    f = bf.BlendString(knots, rows)
    assert f.knots.tolist() == knots
    assert [b.order for b in f.pieces] == [(2, 0), (0, -1), (-1, 1), (1, 3)]
    for i, b in enumerate(f.pieces):
        x = inside(b, 5)
        assert gap(f(x), at(hermite(rows[i], rows[i + 1], b.domain), x)) < 2e-15
    assert [b.domain for b in f.pieces[::-2]] == [(2.25, 3), (0.5, 2)]
    with pytest.raises(IndexError):
        f.pieces[4]
    with pytest.raises(TypeError):
        f.pieces[1.0]


def test_from_derivatives_divides_by_factorials():
    b = bf.BlendFun.from_derivatives(np.ones(200), [np.e] * 3)
    assert b.p[160] == pytest.approx(1 / math.factorial(160), rel=1e-14, abs=0)
    knots = np.linspace(0, 3, 5)
    f = bf.BlendString.from_derivatives(knots, np.exp(knots)[:, None].repeat(8, 1))
    assert error(f, np.exp) < 1e-15
    assert error(bf.BlendString.from_function(np.exp, knots, 7), np.exp) < 1e-15
    assert bf.BlendFun.from_derivatives([Fraction(1)] * 4, []).p[3] == Fraction(1, 6)


def test_from_blends_takes_the_value_from_the_right():
    parts = bf.BlendFun([0], [1], (0, 1)), bf.identity((1, 2, 3)) + 4
    f = bf.BlendString.from_blends(iter(parts))
    assert f([0.5, 1, 3]).tolist() == [0.5, 5, 7]
    assert f(1.0) == 5
    assert f.integral() == pytest.approx(12.5)


def test_taylor():
    assert gap(bf.taylor(np.log, 2, 3), [np.log(2), 1 / 2, -1 / 8, 1 / 24]) < 1e-15
    assert bf.taylor(lambda z: 1 / z, Fraction(3), 2)[2] == Fraction(1, 27)


@pytest.mark.parametrize(
    ("arguments", "kind", "words"),
    [
        (([], []), ValueError, "empty"),
        (([1], [np.nan]), ValueError, "finite.*x = 1"),
        (([np.inf], [Fraction(1)]), ValueError, "finite.*x = 0"),
        ((None, [1]), TypeError, "numbers"),
        ((["1"], [1]), TypeError, "numbers"),
        (([[1, 2]], [1]), ValueError, "shapes"),
        (([10**400], [1]), ValueError, "too large.*dps"),
        ((np.ones(30_000), [1]), ValueError, "at most 20000"),
        ((np.ones(40), [1], (0, 1e30)), ValueError, "overflow"),
        (([1], [1], (2, 2)), bf.DomainError, "zero width"),
        (([1], [1], (0, np.inf)), bf.DomainError, "finite"),
        (([1], [1], (0, 1, 2)), bf.DomainError, "two points"),
    ],
)
def test_bad_blend(arguments, kind, words):
    with pytest.raises(kind, match=words):
        bf.BlendFun(*arguments)


@pytest.mark.parametrize(
    ("knots", "rows", "kind", "words"),
    [
        ([0], [[1]], bf.DomainError, "two or more"),
        ([0, 1, 1], [1, 2, 3], bf.DomainError, "1.0 is repeated"),
        ([0, 2, 1], [1, 2, 3], bf.DomainError, "1.0 follows 2.0"),
        ([0, np.nan], [1, 2], bf.DomainError, "finite"),
        ([0, 1], [[1]], ValueError, "2 knots but 1 series"),
        ([0, 1, 2], [[1], [], []], ValueError, "empty.*1.0"),
        ([0, 1], 5, TypeError, "sequence"),
        ([0, 1], np.array(5), TypeError, "sequence"),
    ],
)
def test_bad_string(knots, rows, kind, words):
    with pytest.raises(kind, match=words):
        bf.BlendString(knots, rows)


def test_bad_joins():
    b = bf.BlendFun([0], [1])
    with pytest.raises(bf.DomainError, match="stops at 1.0.*starts at 0.0"):
        bf.BlendString.from_blends([b, b])
    with pytest.raises(ValueError, match="no blends"):
        bf.BlendString.from_blends([])
    with pytest.raises(TypeError, match="takes blends"):
        bf.BlendString.from_blends([b, 1])


def test_inputs_are_copied_and_outputs_frozen():
    knots, rows = np.array([0.0, 1.0]), np.ones((2, 3))
    made = bf.BlendString(knots, rows), bf.BlendFun(*rows, knots), bf.identity(knots)
    before = [f(0.3) for f in copy.deepcopy(made)]
    knots[:], rows[:] = 7, 7
    assert [f(0.3) for f in made] == before
    b = made[1]
    for array in b.p, b.q, b.knots:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    for name in "p", "domain", "knots", "dps", "order", "anything":
        with pytest.raises(AttributeError):
            setattr(b, name, 1)
    same = b
    b += 1
    assert same(0.3) == before[1]


@pytest.mark.parametrize("first", [1.5, 1j, Fraction(1, 3), mpmath.mpf(2)])
def test_pickling(first):
    b = bf.BlendFun([first, 1], [2])
    value = b(Fraction(1, 3))
    again = pickle.loads(pickle.dumps(b))
    assert (type(again), again.dps, again(Fraction(1, 3))) == (type(b), b.dps, value)


@pytest.mark.parametrize(
    "make",
    [bf.blendfun, lambda f: bf.BlendFun.from_function(f, (0, 1), 3), bf.identity().map],
)
def test_no_callable_is_kept(make):
    def function(x):
        return np.exp(x)

    watcher, f = weakref.ref(function), make(function)
    del function
    gc.collect()
    assert watcher() is None
    assert f(1) == pytest.approx(np.e)


@pytest.mark.parametrize("dps", [None, 20])
def test_global_state_is_left_alone(dps):
    def work():
        x = bf.identity((0, 2), dps=dps)
        f = abs(np.sin(x) / x - 0.7)
        f.norm(), f.antiderivative()([np.nan, 1]), f(np.nan), f.derivatives(1, 2)
        with pytest.raises(bf.ResolutionError):
            1 / x

    work()  # the libraries that this imports may add filters of their own
    with np.errstate(all="raise"), mpmath.workdps(7):
        before = np.geterr(), list(warnings.filters), mpmath.mp.prec
        work()
        assert (np.geterr(), warnings.filters, mpmath.mp.prec) == before
