"""What a right-hand side may do: every function of jets, array code, and branches."""

import mpmath
import numpy as np
import pytest
import scipy.integrate
import scipy.special
from hypothesis import given
from hypothesis import strategies as st

import blendfun as bf
from blendfun._jets.elementary import ELEMENTARY
from blendfun._jets.special import SPECIAL

UFUNCS = {name: getattr(np, name) for name in ELEMENTARY}
UFUNCS |= {name: getattr(scipy.special, name) for name in SPECIAL}


def by_scipy(fun, span, y0):
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13}
    return scipy.integrate.solve_ivp(fun, span, np.atleast_1d(y0), **options).y[:, -1]


def using(name):
    """Return an equation in which a ufunc acts on both the time and the state."""
    ufunc = UFUNCS[name]

    def fun(t, y):
        u = 0.3 + t / 4 + y[0] / 50 + (name == "arccosh")
        others = [2 if name in SPECIAL else 1.1 - 2 * t] * (
            getattr(ufunc, "nin", 1) - 1
        )
        others = [3] if name == "ldexp" else others
        result = ufunc(*others, u) if name in SPECIAL else ufunc(u, *others)
        value = sum(result) if isinstance(result, tuple) else result
        return [np.tanh(np.real(value) / 30.0) * 3]

    return fun


@pytest.mark.parametrize("name", UFUNCS)
def test_every_function_of_jets(name):
    fun = using(name)
    expected = by_scipy(fun, (0, 0.5), 0.0)
    assert bf.solve_ivp(fun, (0, 0.5), [0])(0.5) == pytest.approx(expected, abs=1e-10)
    precise = bf.solve_ivp(fun, (0, 0.5), [0], dps=18)(0.5)
    assert precise.astype(float) == pytest.approx(expected, abs=1e-10)


def filled(t, y):
    dy = np.zeros_like(y)
    dy[0] = y[1]
    dy[1:] -= np.sin(y[:1])
    return dy


def overwriting(t, y):
    y *= -1
    return y[::-1] * [1, -1]


ROTATION = np.array([[0, 1], [-1, 0]])
STYLES = {
    "filled": filled,
    "array": lambda t, y: np.array([y[1], -y[0] + np.cos(t)]),
    "tuple": lambda t, y: (y[1], 1),
    "matrix": lambda t, y: ROTATION @ y - 0.1 * np.dot(y, y) * y,
    "varying matrix": lambda t, y: np.array([[0, t], [-1, y[0]]]) @ y / 3,
    "time times array": lambda t, y: t * ROTATION @ y + np.exp(-t) * np.ones(2),
    "reductions": lambda t, y: np.sum(y**2) / 9 - np.roll(y, 1) + y.mean(),
    "norm": lambda t, y: -np.linalg.norm(y) * y,
    "ufuncs": lambda t, y: np.tanh(ROTATION @ y) - np.arctan2(y, 2),
    "special": lambda t, y: scipy.special.expit(ROTATION @ y) - scipy.special.erf(y),
    "stacked": lambda t, y: np.hstack([y[1:], np.diff(y)]),
    "outer": lambda t, y: np.sin(y[:, None] - y).sum(axis=0),
    "constants among jets": lambda t, y: np.cos(y * [0, 1]),
    "complex inside": lambda t, y: (y * np.exp(1j * t)).real,
    "polynomial": lambda t, y: np.polyval([-1, 0, 0.5, 1], y),
    "where": lambda t, y: np.where(y[::-1] > 0.5, -y, 1 - t) + ROTATION @ y,
    "clip": lambda t, y: np.clip(ROTATION @ y, -0.4, 0.6),
    "maximum": lambda t, y: np.maximum(ROTATION @ y, -0.3) - abs(y) / 4,
    "builtins": lambda t, y: [max(y[1], -0.5), -min(y[0], 0.8, t)],
    "mask": lambda t, y: ROTATION @ y * (1 + (y > 0.5) * (y - 0.5)),
    "table": lambda t, y: y * [-1, 2, -3, 0][int(t)],
    "round": lambda t, y: y * [-1, 2, -3, 0][round(t)] + len(f"{t:.2f}"),
    "interp": lambda t, y: np.interp(t, [0.5, 1, 2], [1, -1, 3]) - y,
    "logic": lambda t, y: -y * ((t > 1) & (t < 2)) + (1 if 0.5 < t <= 1.5 else 0),
}


@pytest.mark.parametrize("style", STYLES)
def test_code_written_for_scipy(style):
    fun = STYLES[style]
    expected = by_scipy(fun, (0, 3), [1.0, 0.25])
    assert bf.solve_ivp(fun, (0, 3), [1, 0.25])(3) == pytest.approx(expected, abs=1e-9)


def test_a_function_may_overwrite_its_argument():
    assert bf.solve_ivp(overwriting, (0, 1), [1, 0])(1) == pytest.approx(
        [np.cos(1), np.sin(1)]
    )


def test_the_function_is_not_called_at_every_step():
    calls = []
    y = bf.solve_ivp(lambda t, y: calls.append(t) or np.cos(t) * y, (0, 200), 1)
    assert len(y.pieces) > 50 and len(calls) < 5


def test_real_parts_that_numpy_drops_are_noticed():
    def fun(t, y):
        return 1j * y + np.array([y[0], y[1]]).imag

    if np.array([1j], dtype=object).imag[0]:  # NumPy 2.5 asks each element
        expected = bf.solve_ivp(lambda t, y: 1j * y + y.imag, (0, 1), [1, 2])(1)
        assert bf.solve_ivp(fun, (0, 1), [1, 2])(1) == pytest.approx(
            expected, 1e-14, abs=0
        )
        return
    with pytest.raises(ValueError, match=r"\.imag"):
        bf.solve_ivp(fun, (0, 1), [1, 2])


def test_a_varying_order_is_refused_at_dps():
    with pytest.raises(TypeError, match="only the last argument of jv"):
        bf.solve_ivp(lambda t, y: scipy.special.jv(t, 2), (0, 1), 0, dps=20)


class TestBranches:
    def test_a_knot_at_the_switch(self):
        y = bf.solve_ivp(lambda t, y: 1 if t < 1 else -y, (0, 3), 0)
        assert 1 in y.knots and abs(y(3) - np.exp(-2)) < 1e-15

    @pytest.mark.parametrize("span", [(0, 1, 2), (1, 2), (2, 1, 0), (0, 1), (1, 0)])
    def test_a_switch_at_a_point_of_the_span(self, span):
        y = bf.solve_ivp(lambda t, y: np.heaviside(t - 1, 7), span, max(span[0] - 1, 0))
        assert y(span[-1]) == pytest.approx(max(span[-1] - 1, 0), abs=1e-15)
        assert len(y.pieces) == len(span) - 1

    def test_switches_that_the_solution_does_not_feel(self):
        y = bf.solve_ivp(lambda t, y: np.sign(np.sin(10 * t)), (0, 10), 0)
        assert abs(y.knots[1:-1] - np.pi / 10 * np.arange(1, 32)).max() < 1e-14
        assert abs(y(10) - np.arccos(np.cos(100)) / 10) < 1e-13

    @pytest.mark.parametrize("width", [1e-2, 1e-5])
    def test_a_guard_that_flips_and_flips_back_within_a_step(self, width):
        y = bf.solve_ivp(lambda t, y: 1 * ((t - 3) ** 2 < width**2), (0, 10), 0)
        assert y(10) == pytest.approx(2 * width, rel=1e-8, abs=0)

    def test_a_guard_that_only_touches_zero(self):
        y = bf.solve_ivp(lambda t, y: abs(1 - np.cos(t)), (0, 20), 0)
        assert abs(y(20) - 20 + np.sin(20)) < 1e-13

    @pytest.mark.parametrize("tol", [None, 1e-6])
    def test_switches_of_the_state(self, tol):
        y, _ = bf.solve_ivp(
            lambda t, y: [y[1], -np.sign(y[0])], (0, 40), [0.5, 0], tol=tol
        )
        assert abs(y.roots() - np.arange(1, 40, 2)).max() < 1e-12

    @pytest.mark.parametrize(("tol", "order"), [(None, None), (1e-8, None), (1e-5, 2)])
    def test_two_springs(self, tol, order):
        def fun(t, y):
            return [y[1], -y[0] if y[0] > 0 else -4 * y[0]]

        end = 15 * np.pi  # ten periods
        solution = bf.solve_ivp(fun, (0, end), [0, 1], tol=tol, order=order)
        assert abs(solution(end) - [0, 1]).max() < 300 * (tol or 1e-15)

    def test_many_digits(self):
        y = bf.solve_ivp(lambda t, y: abs(np.sin(t)), (0, 7), 0, dps=40)
        with mpmath.workdps(50):
            assert abs(y(7) - 5 + mpmath.cos(7)) < 1e-39

    def test_a_sawtooth(self):
        y = bf.solve_ivp(lambda t, y: t % 0.1 + np.floor(t), (0, 3), 0)
        assert abs(y(3) - 3.15) < 1e-13

    def test_sliding(self):
        y = bf.solve_ivp(lambda t, y: np.cos(t) / 2 - np.sign(y), (0, 3), 1)
        assert abs(y(1) - np.sin(1) / 2) < 1e-15 and y(2) == y(3) == 0

    @pytest.mark.parametrize(
        ("fun", "area"),
        [
            (lambda t: np.where(np.log(t) <= 5, 1 + t, 0), 4),
            (lambda t: 1 if np.sqrt(1 - t) <= 5 else 0, 3),
            (lambda t: np.fmax(np.arcsin(t), 0), np.pi / 2 - 1),
        ],
    )
    def test_a_comparison_with_a_varying_nan(self, fun, area):
        assert abs(bf.solve_ivp(lambda t, y: fun(t), (-2, 2), 0)(2) - area) < 1e-12

    def test_resting_on_a_switch(self):
        assert bf.solve_ivp(lambda t, y: -np.sign(y), (0, 3), 0)(3) == 0

    @given(st.lists(st.floats(0, 1), min_size=1, max_size=5), st.booleans())
    def test_sums_of_ramps(self, corners, backwards):
        def fun(t, y):
            return sum(np.maximum(t - c, 0) + (t * t > c) for c in corners)

        y = bf.solve_ivp(fun, (1, 0) if backwards else (0, 1), 0)
        exact = sum((1 - c) ** 2 / 2 + 1 - np.sqrt(c) for c in corners)
        assert abs(y(1) - y(0) - exact) < 1e-12


PULSES = {
    "Gaussian": (lambda u: np.exp(-u * u), np.sqrt(np.pi)),
    "Hill": (lambda u: 1 / (1 + u**8), np.pi / 4 / np.sin(np.pi / 8)),
    "sech": (lambda u: 1 / np.cosh(u) ** 2, 2),
    "tanh": (lambda u: np.tanh(u) - np.tanh(u - 50), 100),
    "logistic": (lambda u: 1 / (1 + np.exp(-u)) - 1 / (1 + np.exp(50 - u)), 50),
    "erf": (lambda u: scipy.special.erf(u) - scipy.special.erf(u - 50), 100),
}


@pytest.mark.parametrize("name", PULSES)
def test_a_narrow_pulse_is_not_stepped_over(name):
    pulse, area = PULSES[name]
    y = bf.solve_ivp(lambda t, y: pulse(1000 * (t - 3.7)), (0, 10), 1)
    assert abs(y(10) - 1 - area / 1000) < 1e-13


POINTS_WITHOUT_SERIES = {
    "root at the start": (lambda t, y: np.sqrt(t), 0, 16 / 3),
    "root inside": (lambda t, y: np.sqrt(abs(t - 1)), 0, 2 / 3 + 2 * np.sqrt(3)),
    "0/0": (lambda t, y: np.sinc(t), 0, scipy.special.sici(4 * np.pi)[0] / np.pi),
    "special case": (
        lambda t, y: np.sin(t) / t if t else 1,
        0,
        scipy.special.sici(4)[0],
    ),
    "draining tank": (lambda t, y: -np.sqrt(np.maximum(y, 0)), 1, 0),
    "empty tank": (lambda t, y: -np.sqrt(y), 0, 0),
    "drag from rest": (lambda t, y: [1, 0] - np.hypot(*y) * y, [0, 0], [np.tanh(4), 0]),
    "Lane-Emden": (
        lambda t, y: [y[1], -2 / t * y[1] - y[0]],
        [1, 0],
        [np.sin(4) / 4, np.cos(4) / 4 - np.sin(4) / 16],
    ),
}


@pytest.mark.parametrize("name", POINTS_WITHOUT_SERIES)
def test_points_without_a_taylor_series(name):
    fun, start, expected = POINTS_WITHOUT_SERIES[name]
    assert bf.solve_ivp(fun, (0, 4), start)(4) == pytest.approx(expected, abs=1e-13)


class TestBlendsAsCoefficients:
    @pytest.mark.parametrize("span", [(0, 6), (6, 0), (1, 5)])
    def test_of_the_time(self, span):
        f = bf.blendfun(lambda t: np.cos(t * t), (0, 6))
        y = bf.solve_ivp(lambda t, y: f(t) * y, span, 1)
        assert y(span[1]) == pytest.approx(np.exp(f.integral(*span)), rel=1e-13, abs=0)

    def test_of_the_state(self):
        f = bf.blendfun(lambda x: np.sin(x), np.linspace(-3, 3, 6))
        found = bf.solve_ivp(lambda t, y: [y[1], -f(y[0])], (0, 9), [2, 0])(9)
        expected = bf.solve_ivp(lambda t, y: [y[1], -np.sin(y[0])], (0, 9), [2, 0])(9)
        assert found == pytest.approx(expected, abs=1e-13)

    def test_with_kinks(self):
        hat = bf.BlendString([0, 1, 3], [[0], [1], [0]])
        y = bf.solve_ivp(lambda t, y: hat(t) + hat(t, 1), (0, 3), 0)
        assert list(y.knots) == [0, 1, 3] and y(3) == pytest.approx(1.5, abs=1e-15)

    @pytest.mark.parametrize("dps", [None, 25])
    def test_a_delay_equation_by_steps(self, dps):
        past = bf.BlendFun([1], [1], (-1, 0), dps=dps)
        for k in range(3):
            past = bf.solve_ivp(
                lambda t, y, f: -f(t - 1), (k, k + 1), past(k), args=(past,), dps=dps
            )
        assert abs(past(3) * 6 + 1) < 1e-14

    def test_an_earlier_solution(self):
        circle = bf.solve_ivp(lambda t, y: [-y[1], y[0]], (0, 20), [1, 0])
        y = bf.solve_ivp(lambda t, y: circle(t), (0, 20), [0, -1])
        assert y(20) == pytest.approx([np.sin(20), -np.cos(20)], abs=1e-13)

    def test_on_a_path(self):
        f = bf.blendfun(np.cos, (0, 9j, 9j + 9))
        y = bf.solve_ivp(lambda z, y: f(z), (0, 9j, 9j + 9), 0)
        assert y(9j + 9) == pytest.approx(np.sin(9j + 9), rel=1e-13, abs=0)

    def test_off_its_domain(self):
        f = bf.blendfun(np.cos, (0, 1))
        with pytest.raises(bf.DomainError):
            bf.solve_ivp(lambda t, y: f(t), (0, 2), 0)
