"""Comparisons, their logic and np.where, against measures in closed form."""

import copy
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")
inf = np.inf
x, line = bf.identity(), bf.identity((-inf, inf))


def close(found, expected, rel=1e-13):
    np.testing.assert_allclose(found, expected, rtol=rel)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-0.95, 0.95), st.integers(-20, 20), st.integers(-20, 20))
def test_the_measure_of_a_set_in_any_units(level, wide, high):
    width, size = 10.0**wide, 10.0**high
    f = size * np.sin(bf.identity((0, 6 * np.pi * width)) / width)
    close((f > size * level).integral(), 6 * np.arccos(level) * width)
    close((f <= size * level).integral(), 6 * np.arccos(-level) * width)


def test_a_probability_has_its_own_accuracy():
    normal = np.exp(-(line**2) / 2) / np.sqrt(2 * np.pi)
    for c in -3, 3, 30:
        close((normal * (line > c)).integral(), ndtr(-c), 1e-12)
    close(((line > 1e10) / (1 + line**2)).integral(), 1e-10)
    close((normal > 1e-100 * normal(0)).integral(), 2 * np.sqrt(200 * np.log(10)))
    assert (normal > 0)([-1e9, 0, 1e9]).all() and (np.tanh(line) < 1)(1e9) == 1


def test_equality_counts_only_on_a_stretch():
    ramp = np.maximum(line, 0)
    assert (ramp > 0)([-1e9, -1, 1]).tolist() == [0, 0, 1]
    assert (ramp >= 0)([-1e9, -1, 1]).tolist() == [1, 1, 1]
    assert (x * x > 0).knots.tolist() == (x <= x).knots.tolist() == [-1, 1]
    close([(np.floor(3 * x) >= 1).mean(), (np.floor(3 * x) > 1).mean()], [1 / 3, 1 / 6])


def test_singular_points():
    t = bf.identity((0, 1))
    close((np.log(t) < -100).integral(), np.exp(-100))
    close((bf.blendfun(lambda t: t**-0.5, (0, 1), exponents=(-0.5, 0)) > 2).sum(), 0.25)
    close(np.where(t < 0.5, np.log(t), 0).integral(), (np.log(0.5) - 1) / 2)
    tan = bf.blendfun(np.tan, (0, 3), poles=True)
    close((tan > 1).knots, [0, np.pi / 4, np.pi / 2, 3])
    close(np.where(abs(tan) > 1, 0, tan).integral(), -np.log(-np.cos(3)), 1e-12)


def test_logic():
    low, high, t = line > -1, line < 2, [-5, 0, 5]
    for found, expected in [
        (low & high, [0, 1, 0]),
        (~low | ~high, [1, 0, 1]),
        (low ^ high, [1, 0, 1]),
        (True & low, [0, 1, 1]),
        (np.logical_and(low, np.logical_not(high)), [0, 0, 1]),
        (np.float64(2) > line, [1, 1, 0]),
        (line < inf, [1, 1, 1]),
    ]:
        assert found(t).tolist() == expected
        with pytest.raises(TypeError, match="neither true nor false"):
            bool(found)
    assert (low + high)(t).tolist() == [1, 2, 1]
    assert (low & high).integral() == 3


def test_where_keeps_each_branch_as_it_was():
    f = np.where(x > 0, 1e30 * np.exp(x), 1e-30 * np.sin(x))
    close(f([-0.5, 0.5], 8), [1e-30 * np.sin(-0.5), 1e30 * np.exp(0.5)])
    assert f.error(-0.5) < 1e-43
    g = np.where(line > 0, np.exp(-(line**2)), 1j / (1 + line**2))
    close(g.integral(), np.sqrt(np.pi) / 2 + 0.5j * np.pi)
    both = np.where(np.stack([x, -x]) > 0, np.stack([x, x * x]), 5)
    close(both([-0.5, 0.5]), [[5, 0.25], [0.5, 5]])


def test_many_digits():
    t = bf.identity((0, inf), dps=25)
    found = np.where(3 * t > 1, 1 / (1 + t) ** 2, 0).integral()
    with mpmath.workdps(30):
        assert abs(found - 0.75) < 1e-24


@pytest.mark.parametrize("condition", [x > 0.5, line > 0.5, bf.identity(dps=20) > 0.5])
def test_storage(condition, tmp_path):
    pickled = pickle.dumps(condition)
    assert b"blendfun._api" not in pickled
    condition.save(tmp_path / "step.json")
    for again in (
        pickle.loads(pickled),
        copy.deepcopy(condition),
        bf.load(tmp_path / "step.json"),
        condition.restrict(0, 1),
        condition.restrict(0, 1).with_domain(-0.5, 1),
        condition(bf.identity((0, 1)) ** 2),
    ):
        assert (~again)([0, 1]).tolist() == [1, 0]
        assert (again & ~again).norm(np.inf) == 0
        with pytest.raises(TypeError, match="neither true nor false"):
            bool(again)


def test_a_file_cannot_pass_another_function_for_a_comparison(tmp_path):
    path = tmp_path / "step.json"
    (2 * (x > 0)).save(path)
    path.write_text(path.read_text().replace("{", '{"condition": true,', 1))
    with pytest.raises(TypeError, match="unary ~"):
        ~bf.load(path)


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (lambda: max(x, x * x), "np.maximum"),
        (lambda: 0 < x < 1, "operators &"),
        (lambda: 1j * x > 0, "real values"),
        (lambda: x > 1j, "real values"),
        (lambda: (x > 0) & x, "unsupported operand"),
        (lambda: np.where(x, 1, 0), "needs a comparison"),
    ],
)
def test_refusals(job, words):
    with pytest.raises(TypeError, match=words):
        job()


def test_choices_and_stacks_of_comparisons_are_comparisons():
    assert (~np.where(line > 0, line > 1, line < -1)).integral() == 2
    assert (~np.stack([line > 0, line < 1, True]))(2).tolist() == [0, 1, 0]


def test_a_comparison_joins_one_in_an_equation():
    early = bf.identity((0, 3)) < 2
    u = bf.solve_bvp(
        lambda t, u: u.diff() - (early & (t > 1.5)), (0, 3), lambda u: u(0)
    )
    assert abs(u(3) - 0.5) < 1e-13


def test_a_level_below_the_error_of_a_tail():
    loose = bf.blendfun(lambda x: np.exp(-x * x / 2), (-50, 50), tol=1e-6)
    for f, level in (np.exp(-line * line), 1e-300), (loose, 1e-30):
        with pytest.warns(bf.AccuracyWarning, match="crossing is unknown"):
            _ = f > level
    assert abs((-line * line > np.log(1e-300)).integral() - 52.565217697569) < 1e-11


@pytest.mark.parametrize("f", [abs(line) < 2, np.minimum(abs(line), 2)])
def test_a_plot_shows_a_limit_that_is_reached(f):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    drawn = f.plot(figure.subplots()).lines[0].get_xdata()
    assert np.nanmin(drawn) < -2.5 and np.nanmax(drawn) > 2.5
