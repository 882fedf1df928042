"""abs, sign, floor, maximum and their kin put knots where the branch changes."""

import numpy as np
import pytest
from truth import error, formula, gap

import blendfun as bf


@pytest.mark.parametrize(
    ("text", "knots"),
    [
        ("abs(x - 0.3)", [0.3]),
        ("sign(sin(5*x))", [-np.pi / 5, 0, np.pi / 5]),
        ("floor(2*x)", [-0.5, 0, 0.5]),
        ("ceil(2*x + 0.5)", [-0.75, -0.25, 0.25, 0.75]),
        ("trunc(2*x)", [-0.5, 0.5]),
        ("round(x)", [-0.5, 0.5]),
        ("round(10*x, -1)", [-0.5, 0.5]),
        ("clip(3*x, -1, 2)", [-1 / 3, 2 / 3]),
        ("clip(x, -inf, 0.5)", [0.5]),
        ("heaviside(maximum(x, 0), 0.5)", [0]),
        ("mod(x, 0.75)", [-0.75, 0, 0.75]),
        ("floor(1e-200*x)", [0]),
        # Tangencies, multiple roots and tails make no knots.
        ("sign(sin(5*x)**2)", []),
        ("floor(cos(5*x)**2)", []),
        ("sign(exp(-400*x*x))", []),
        ("sign((x - 0.3)**7 * (x + 0.2)**2)", [0.3]),
        # Stretches of zeros and of whole numbers.
        ("sign(x - x)", []),
        ("sign(maximum(x - 0.3, 0)**3)", [0.3]),
        ("sign(floor(2*x))", [0, 0.5]),
        ("ceil(clip(3*x, -1, 1))", [-1 / 3, 0]),
    ],
)
def test_knots_are_where_the_branch_changes(text, knots):
    f = formula(text)(bf.identity())
    np.testing.assert_allclose(f.knots[1:-1], knots, atol=1e-15)
    assert error(f, formula(text)) < 1e-14


@pytest.mark.parametrize("seed", range(6))
def test_a_stretch_that_cancels_to_rounding_has_sign_zero(seed):
    a, b = np.sort(np.random.default_rng(seed).uniform(-1, 1, 2))
    x = bf.identity()
    f = np.sign(abs(x - a) + abs(x - b) - (b - a))
    assert f([(a - 1) / 2, (a + b) / 2, (b + 1) / 2]).tolist() == [1, 0, 1]
    assert gap(f.knots, [-1, a, b, 1]) < 1e-15


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "text",
    ["abs(U)", "floor(2*U)", "minimum(U, floor(3*x)/3)", "sign(U*x)", "mod(U, 0.7)"],
)
def test_random_waves(text, seed):
    a, b, c = np.random.default_rng(seed).uniform(1, 12, 3)
    function = formula(text.replace("U", f"(sin({a}*x + {b}) + cos({c}*x)/2)"))
    f = function(bf.identity())
    assert error(f, function) < 3e-14
    assert np.diff(f.knots).min() > 1e-6


def test_no_slivers():
    function = formula("maximum(sin(3*x), -sin(x))")
    f = function(bf.identity((-2, 3)))
    assert error(f, function) < 1e-14
    assert np.diff(f.knots).min() > 0.01


def test_abs_again_adds_no_knots():
    f = g = abs(np.sin(5 * bf.identity())) ** 3
    for _ in range(4):
        g = np.maximum(abs(g), g)
    assert g.knots.tolist() == f.knots.tolist()


def test_arrays_of_limits_may_be_infinite():
    low, high = [-np.inf, 0], [0.5, np.inf]
    f = np.clip(bf.identity(), low, high)
    assert error(f, lambda x: np.clip(x[:, None], low, high)) < 1e-15


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        ("floor(1e6*x)", bf.ResolutionError, "more than 100000 jumps"),
        ("maximum(1j*x, 0)", TypeError, "real values"),
        ("maximum(x, inf)", ValueError, "infinite"),
        ("minimum(x, nan)", ValueError, "finite"),
    ],
)
def test_refusals(text, kind, words):
    with pytest.raises(kind, match=words):
        formula(text)(bf.identity())
