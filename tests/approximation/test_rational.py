"""Rational approximation, against known errors, poles and the alternation theorem."""

import pickle

import mpmath
import numpy as np
import pytest

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")
x = bf.identity()


def dense(a, b, *cusps):
    near = np.outer([-1, 1], np.logspace(-16, 0, 2000)).ravel() * (b - a)
    points = [np.linspace(a, b, 20001), *(c + near for c in cusps)]
    return np.unique(np.concatenate(points).clip(a, b))


def alternations(errors, height):
    """Return at how many points in turn the errors reach a height to 0.1%."""
    return 1 + np.count_nonzero(np.diff(np.sign(errors[abs(errors) > 0.999 * height])))


@pytest.mark.parametrize(
    ("function", "m", "n", "cusp", "defect"),
    [
        (np.abs, 10, 10, 0, 0),
        (np.abs, 5, 5, 0, 1),
        (np.exp, 3, 3, 0, 0),
        (np.exp, 0, 4, 0, 0),
        (np.exp, 5, 0, 0, 0),
        (lambda t: abs(t - 0.3), 8, 3, 0.3, 0),
        (lambda t: np.sqrt(1 + t), 2, 7, -1, 0),
        (lambda t: np.tanh(50 * t), 9, 8, 0, 0),
        (lambda t: np.sin(10 * t), 10, 10, 0, 0),
        (lambda t: np.sin(10 * t), 3, 3, 0, 3),
        (lambda t: abs(np.sin(3 * t + 0.4)), 6, 6, -0.4 / 3, 0),
    ],
)
def test_the_best_error_equioscillates(function, m, n, cusp, defect):
    r, error = bf.blendfun(function).rational(m, n)
    t = dense(-1, 1, cusp, (np.pi - 0.4) / 3)
    errors = function(t) - r(t)
    assert abs(errors).max() == pytest.approx(error, rel=1e-4, abs=0)
    assert alternations(errors, error) >= m + n + 2 - defect
    assert len(r.roots()) <= m and len(r.poles()) <= n
    assert not any(z.imag == 0 and abs(z) <= 1 for z in r.poles())


@pytest.mark.parametrize(
    ("centre", "width", "size"), [(0, 1, 1), (0, 1e-20, 1e20), (3e20, 1e20, 1e-20)]
)
def test_abs_in_any_units(centre, width, size):
    t = bf.identity((centre - width, centre + width))
    error = (size * abs(t - centre) / width).rational(10)[1]
    assert error == pytest.approx(2.6896e-4 * size, rel=2e-5, abs=0)


def test_a_square_root_has_the_error_of_abs_at_twice_the_degree():
    error = np.sqrt(bf.identity((0, 1))).rational(5, 5)[1]
    assert error == pytest.approx(2.6896e-4, rel=2e-5, abs=0)


def test_the_best_line_and_a_jump():
    assert np.exp(x).rational(0, 0)[1] == pytest.approx(np.sinh(1), rel=1e-14, abs=0)
    assert 1 - 1e-14 < (np.sign(x) + x).rational(4, 4)[1] < 1.001


@pytest.mark.parametrize("degrees", [(), (2, 3), (8, 8)])
def test_a_rational_function_is_recovered(degrees):
    r, error = ((x - 0.5) / ((x - 2) * (x * x + 0.25))).rational(*degrees)
    assert error < 1e-13
    poles = np.array([-0.5j, 0.5j, 2])
    residues = (poles - 0.5) / (3 * poles**2 - 4 * poles + 0.25)
    np.testing.assert_allclose(r.poles(), poles, atol=1e-11)
    np.testing.assert_allclose(r.residues(), residues, atol=1e-11)
    assert abs(r.roots() - 0.5).min() < 1e-13


@pytest.mark.parametrize(
    ("function", "domain", "degree"),
    [
        (np.exp, (-1, 1), 7),
        (lambda t: np.tanh(50 * t), (-1, 1), 26),
        (lambda t: np.exp(5j * t), (-1, 1), 12),
        (lambda t: 1e-20 * np.log(t), (1e20, 1e22), 18),
        (np.sqrt, (0, 1), 150),
        (np.abs, (-1, 1), 150),
    ],
)
def test_no_degrees_resolve_the_function(function, domain, degree):
    r, error = bf.blendfun(function, domain).rational()
    t = dense(*domain, 0)
    scale = abs(function(t)).max()
    assert abs(function(t) - r(t)).max() <= 2 * error + 1e-14 * scale < 1e-10 * scale
    assert len(r.poles()) <= degree
    assert not any(z.imag == 0 and t[0] <= z.real <= t[-1] for z in r.poles())


def test_falling_short_warns(monkeypatch):
    monkeypatch.setattr("blendfun._approximation.resolving_rational.MAX_AAA_DEGREE", 4)
    with pytest.warns(bf.AccuracyWarning, match="did not converge"):
        assert 1e-10 < np.exp(x).rational()[1] < 1e-8


def test_poles_from_values_on_a_path():
    r, _ = bf.blendfun(np.tan, (1, 1j, -1, -1j, 1)).rational()
    nearest = abs(r.poles() - np.pi / 2).argmin()
    assert abs(r.poles()[nearest] - np.pi / 2) < 1e-9
    assert abs(r.residues()[nearest] + 1) < 1e-8


def test_many_digits():
    r, error = np.exp(bf.identity(dps=25)).rational(7, 7)
    with mpmath.workdps(30):  # Meinardus' formula, which is right to O(1/n)
        f = mpmath.factorial
        assert abs(error * 2**14 * f(14) * f(15) / f(7) ** 2 - 1) < 0.02
        assert abs(abs(r(1) - mpmath.e) / error - 1) < 1e-3
        r, error = (1 / (bf.identity(dps=25) - 3)).rational()
        assert error < 1e-24 and abs(r.poles()[0] - 3) < 1e-22


def test_the_result_as_a_function():
    r, error = np.exp(x).rational(3, 2)
    assert np.ndim(r(0.5)) == 0 and r(np.zeros((2, 3))).shape == (2, 3)
    assert r([]).shape == (0,) and np.isnan(r(np.nan)) and abs(r(np.inf)) == np.inf
    assert abs(r(0.1j) - np.exp(0.1j)) < 2 * error
    assert pickle.loads(pickle.dumps(r))(0.3) == r(0.3)
    for blend in r(x), bf.blendfun(r):
        assert abs((np.exp(x) - blend).norm(np.inf) - error) < 1e-13
    r.poles()[:] = 0
    assert r.poles().all()
    assert (0 * x).rational()[0](0.3) == 0


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (lambda: np.sign(x).rational(), "jump at x = 0"),
        (lambda: np.sin(400 * x).rational(), "did not converge"),
        (lambda: x.rational(-1, 2), "m must"),
        (lambda: x.rational(2, 101), "n must"),
        (lambda: (1j * x).rational(2, 2), "real values"),
        (lambda: np.stack([x, x]).rational(), "scalar"),
        (lambda: bf.identity((0, np.inf)).rational(), "finite"),
        (lambda: np.log(x + 1).rational(), "unbounded"),
    ],
)
def test_refusals(job, words):
    with pytest.raises(ValueError, match=words):
        job()
