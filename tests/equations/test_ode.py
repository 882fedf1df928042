"""solve_ivp against closed forms, published values and mpmath."""

import io
import math
import pickle
import random
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import blendfun as bf
from blendfun._equations.initial_value import march
from blendfun._numbers import progress

MATHIEU_AT_10 = "-1.3710486298356725110671842465005953425574013314049"


def mathieu(t, y):
    return [y[1], -(3 - 4 * np.cos(2 * t)) * y[0]]


def oscillator(t, y):
    return [y[1], -y[0]]


def robertson(t, y):
    slow, medium, fast = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [medium - slow, slow - medium - fast, fast]


def everywhere(f):
    """Return the knots and several points inside every piece."""
    knots = f.knots
    inside = knots[:-1, None] + np.diff(knots)[:, None] * np.array([0, 0.2, 0.5, 0.77])
    return np.append(inside, knots[-1])


def error(f, exact):
    x = everywhere(f)
    return abs(f(x) - exact(x)).max()


def relaxation(k, t, m=np):
    return (k * k * (m.cos(t) - m.exp(-k * t)) + k * m.sin(t)) / (k * k + 1)


class TestAccuracy:
    def test_mathieu_in_doubles(self):
        y, _ = bf.solve_ivp(mathieu, (0, 10), [1, 0])
        assert abs(y(10) - float(MATHIEU_AT_10)) < 2e-14

    def test_mathieu_at_50_digits(self):
        y, _ = bf.solve_ivp(mathieu, (0, 10), [1, 0], dps=50)
        with mpmath.workdps(60):
            assert abs(y(10) - mpmath.mpf(MATHIEU_AT_10)) < 1e-48

    @pytest.mark.parametrize("dps", [5, 16, 30, 150])
    def test_any_precision_between_the_knots(self, dps):
        y = bf.solve_ivp(lambda t, y: 1 + y * y, (0, 1.5), 0, dps=dps)
        with mpmath.workdps(dps + 10):
            assert error(y, np.vectorize(mpmath.tan)) < 1000 * mpmath.mpf(10) ** -dps
        assert y.dps == dps

    @pytest.mark.parametrize("size", [1, 1j, mpmath.mpf("1e-400")])
    def test_a_nonlinear_system_at_50_digits(self, size):
        def jacobi(t, y):
            return [y[1] * y[2] / size, -y[0] * y[2] / size, -y[0] * y[1] / size / 2]

        sn = bf.solve_ivp(jacobi, (0, 3), [0, size, size], dps=50)[0]
        with mpmath.workdps(60):
            exact = np.vectorize(lambda t: size * mpmath.ellipfun("sn", t, m=0.5))
            assert error(sn, exact) < 1e-49 * abs(size)
        assert len(sn.pieces) < 10

    def test_a_thousand_periods(self):
        y, v = bf.solve_ivp(oscillator, (0, 2000 * np.pi), [1, 0])
        x = everywhere(y)
        assert abs(np.hypot(y(x), v(x)) - 1).max() < 1e-12
        assert abs(y.roots() - np.pi * (np.arange(2000) + 0.5)).max() < 1e-11

    def test_amplitude_is_kept_at_a_loose_tolerance(self):
        with pytest.warns(bf.AccuracyWarning):  # the phase is not kept
            solution = bf.solve_ivp(oscillator, (0, 300), [1, 0], tol=1e-3, order=2)
        assert abs(solution(300)[0] - np.cos(300)) > 1e-6
        assert abs(np.hypot(*solution(solution.knots).T) - 1).max() < 1e-13

    def test_an_eccentric_orbit_closes(self):
        def kepler(t, u):
            return np.concatenate([u[2:], -u[:2] / np.linalg.norm(u[:2]) ** 3])

        start = [0.1, 0, 0, math.sqrt(19)]
        assert (
            abs(bf.solve_ivp(kepler, (0, 2 * np.pi), start)(2 * np.pi) - start).max()
            < 1e-10
        )

    def test_lorenz_against_mpmath(self):
        def lorenz(t, u):
            x, y, z = u
            return [10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3]

        with mpmath.workdps(18):
            exact = np.array(mpmath.odefun(lorenz, 0, [1, 1, 1])(1), float)
        assert abs(bf.solve_ivp(lorenz, (0, 1), [1, 1, 1])(1) - exact).max() < 1e-13

    @pytest.mark.parametrize("tol", [1e-3, 1e-7, 1e-11])
    @pytest.mark.parametrize("order", [3, 8, 15, 40])
    def test_tol_and_order(self, tol, order):
        y = bf.solve_ivp(lambda t, y: -2 * t * y * y, (0, 9), 1, tol=tol, order=order)
        assert error(y, lambda t: 1 / (1 + t * t)) < 10 * tol
        assert y.pieces[0].order == (order, order)

    def test_a_loose_tolerance_saves_steps(self):
        loose, tight = (
            len(bf.solve_ivp(mathieu, (0, 10), [1, 0], tol=tol, order=4).pieces)
            for tol in (1e-4, 1e-12)
        )
        assert 4 * loose < tight

    @pytest.mark.parametrize("size", [1e-290, 1e-20, 1e300])
    @pytest.mark.parametrize("rate", [1e-100, 1, 1e100])
    def test_scale_does_not_matter(self, size, rate):
        if not 1e-300 < size * rate < 1e305:
            rate = rate**0.05
        y, _ = bf.solve_ivp(
            lambda t, y: [rate * y[1], -rate * y[0]], (0, 20 / rate), [size, 0]
        )
        assert error(y, lambda t: size * np.cos(rate * t)) < 2e-14 * size

    def test_each_component_has_its_own_scale(self):
        solution = bf.solve_ivp(
            lambda t, y: [1, 40 * y[2], -40 * y[1]], (0, 2), [1, 1e-60, 0]
        )
        assert error(solution[1], lambda t: 1e-60 * np.cos(40 * t)) < 1e-73

    def test_a_solution_that_decays_and_returns(self):
        y = bf.solve_ivp(lambda t, y: (t - 15) * y, (0, 30), 1)
        assert abs(y(30) - 1) < 1e-12
        assert y.roots().size == 0

    def test_zeros_of_a_decaying_oscillation(self):
        y, _ = bf.solve_ivp(
            lambda t, y: [y[1], -2 * y[0] - 2 * y[1]], (0, 100), [1, -1]
        )
        assert abs(y.roots() - np.pi * (np.arange(32) + 0.5)).max() < 1e-12

    def test_touching_zeros_are_found_once(self):
        y, _ = bf.solve_ivp(lambda t, y: [y[1], 1 - y[0]], (0, 200), [0, 0])
        assert abs(y.roots() - 2 * np.pi * np.arange(32)).max() < 1e-5

    def test_a_component_that_is_only_rounding(self):
        def fun(t, y):
            return [y[1], -y[0], y[0] ** 2 + y[1] ** 2 - 1]

        solution = bf.solve_ivp(fun, (0, 100), [1, 0, 0])
        assert len(solution.pieces) < 60 and abs(solution(100)[2]) < 1e-11

    @pytest.mark.parametrize("power", [0, 1, 10, 40])
    def test_a_start_at_zero(self, power):
        y = bf.solve_ivp(lambda t, y: (power + 1) * t**power, (0, 1), 0)
        assert error(y, lambda t: t ** (power + 1)) < 5e-14

    def test_an_equilibrium(self):
        y = bf.solve_ivp(lambda t, y: y * (1 - y), (0, 1e9), 0)
        assert len(y.pieces) == 1 and y(1e9) == 0

    @given(st.integers(0, 2**32), st.integers(1, 4))
    def test_linear_systems(self, seed, n):
        rng = np.random.default_rng(seed)
        matrix, start = 2 * rng.normal(size=(n, n)), rng.normal(size=n)
        t = rng.uniform(0, 2)
        flow = scipy.linalg.expm(t * matrix)
        found = bf.solve_ivp(lambda t, y: matrix @ y, (0, 2), start)(t)
        assert abs(found - flow @ start).max() < 1e-12 * max(1, abs(flow).max())


class TestStiff:
    @pytest.mark.parametrize("k", [30, 1e4, 1e6, 1e12])
    def test_relaxation(self, k):
        y = bf.solve_ivp(lambda t, y: -k * (y - np.cos(t)), (0, 10), 0)
        assert error(y, lambda t: relaxation(k, t)) < 5e-14
        assert len(y.pieces) < 80

    def test_the_derivative_is_accurate_too(self):
        y = bf.solve_ivp(lambda t, y: -1e8 * (y - np.cos(t)) - np.sin(t), (0, 10), 1)
        x = np.linspace(1, 10, 200)
        assert abs(y(x, 1) + np.sin(x)).max() < 1e-11

    def test_many_digits(self):
        y = bf.solve_ivp(lambda t, y: -(10**4) * (y - np.cos(t)), (0, 10), 0, dps=30)
        with mpmath.workdps(40):
            exact = np.vectorize(lambda t: relaxation(10**4, t, mpmath))
            assert error(y, exact) < 1e-29
        assert len(y.pieces) < 80

    def test_robertson(self):
        solution = bf.solve_ivp(robertson, (0, 1e11), [1, 0, 0])
        exact = [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050]
        assert solution(1e11) == pytest.approx(exact, rel=1e-13, abs=0)
        assert abs(solution(everywhere(solution)).sum(axis=1) - 1).max() < 1e-13
        assert len(solution.pieces) < 300

    def test_van_der_pol(self):
        def fun(t, y):
            return [y[1], ((1 - y[0] ** 2) * y[1] - y[0]) * 1e6]

        y, _ = bf.solve_ivp(fun, (0, 2), [2, 0])
        assert abs(y(2) - 1.706167732170483) < 1e-12
        assert len(y.pieces) < 400 and len(y.roots()) == 2

    def test_kinetics_that_run_into_underflow(self):
        def e5(t, y):
            a, b = 7.89e-10 * y[0], 1.1e7 * y[0] * y[2]
            c, d = 1.13e9 * y[1] * y[2], 1.13e3 * y[3]
            return [-a - b, a - c, a - c - (b - d), b - d]

        solution = bf.solve_ivp(e5, (0, 1e13), [1.76e-3, 0, 0, 0])
        # In the end y1 = y2 and y1' = -1.13e9 y1^2.
        assert solution(1e13)[1] == pytest.approx(1 / 1.13e22, rel=1e-2, abs=0)
        assert len(solution.pieces) < 600

    def test_breakpoints_do_not_start_it_afresh(self):
        span = np.linspace(0, 10, 51)
        y = bf.solve_ivp(lambda t, y: -1e6 * (y - np.cos(t)), span, 0)
        assert error(y, lambda t: relaxation(1e6, t)) < 5e-14
        assert set(span) <= set(y.knots) and len(y.pieces) < 150

    def test_a_span_far_longer_than_the_transient(self):
        y = bf.solve_ivp(lambda t, y: 1 - y, (0, 1e40), 0)
        assert y([1, 1e40]) == pytest.approx([1 - 1 / np.e, 1], abs=1e-15)

    def test_the_heat_equation(self):
        n = 36
        matrix = (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)) * n * n
        rates, modes = np.linalg.eigh(matrix)
        solution = bf.solve_ivp(lambda t, y: matrix @ y, (0, 1), np.eye(n)[0])
        t = everywhere(solution)
        exact = (np.exp(np.outer(t, rates)) * modes[0]) @ modes.T
        assert abs(solution(t) - exact).max() < 1e-13
        assert len(solution.pieces) < 120

    def test_decay_past_underflow(self):
        y = bf.solve_ivp(lambda t, y: -1e6 * y, (0, 10), 1)
        assert abs(y(5e-4) / np.exp(-500) - 1) < 1e-12
        assert abs(y(10)) < 1e-300 and len(y.pieces) < 400

    def test_a_mode_that_turns_unstable_is_not_damped(self):
        def fun(t, y):
            return 1e4 * (t - 1) * (y - np.cos(t)) - np.sin(t) + 1e-9

        with pytest.raises(bf.ResolutionError) as caught:
            bf.solve_ivp(fun, (0, 3), 1)
        assert 1.3 < caught.value.location < 1.5

    def test_stiffness_with_switches(self):
        y = bf.solve_ivp(lambda t, y: -1e7 * (y - np.sign(np.sin(t))), (0, 10), 0)
        assert y([3, 3.2, 6.2, 6.3]) == pytest.approx([1, -1, -1, 1], abs=1e-14)
        assert (
            abs(y.roots()[1:] - np.pi * np.arange(1, 4) - np.log(2) / 1e7).max() < 1e-13
        )


class TestSpans:
    def test_backwards_with_a_breakpoint(self):
        y, _ = bf.solve_ivp(oscillator, (0, -3, -20), [1, 0])
        assert y.domain == (-20, 0) and -3 in y.knots
        assert error(y, np.cos) < 1e-14

    def test_far_from_the_origin(self):
        y, _ = bf.solve_ivp(oscillator, (1e9, 1e9 + 50), [1, 0])
        assert error(y, lambda t: np.cos(t - 1e9)) < 1e-14

    @pytest.mark.parametrize("dps", [None, 30])
    def test_a_path_continues_a_root_past_its_cut(self, dps):
        y = bf.solve_ivp(lambda z, y: y / (2 * z), (1, 1j, -1, -1j, 4), 1, dps=dps)
        assert abs(y(4) + 2) < 10.0 ** (1 - (dps or 15))

    def test_a_path_around_a_pole(self):
        y = bf.solve_ivp(lambda t, y: y * y, (0, 1 + 1j, 2), 1)
        assert error(y, lambda z: 1 / (1 - z)) < 1e-14

    def test_a_real_start_becomes_complex(self):
        y = bf.solve_ivp(lambda t, y: 1j * y if t > 1 else 0, (0, 9), 1)
        assert error(y, lambda t: np.exp(1j * np.maximum(t - 1, 0))) < 1e-14

    @pytest.mark.parametrize("dps", [None, 20])
    def test_a_function_of_the_modulus(self, dps):
        y = bf.solve_ivp(lambda t, y: 1j * abs(y) ** 2 * y, (0, 3), 2, dps=dps)
        assert abs(y(3) - 2 * np.exp(12j)) < 1e-13

    def test_precision_comes_from_the_data(self):
        with mpmath.workdps(30):
            y = bf.solve_ivp(lambda t, y, k: k * y, (0, 1), 1, args=(mpmath.pi,))
            assert y.dps == 30 and abs(y(1) - mpmath.exp(mpmath.pi)) < 1e-28
        assert bf.solve_ivp(lambda t, y: y, (0, 1), Fraction(1, 3))(1) == pytest.approx(
            np.e / 3
        )

    @pytest.mark.parametrize("shape", [(), (1,), (3,), (2, 2)])
    def test_shapes(self, shape):
        solution = bf.solve_ivp(lambda t, y: -y, (0, 1), np.ones(shape))
        assert isinstance(solution, bf.BlendString) and solution.shape == shape
        assert pickle.loads(pickle.dumps(solution))(1) == pytest.approx(
            np.full(shape, 1 / np.e)
        )


class TestErrors:
    @pytest.mark.parametrize("dps", [None, 25])
    def test_blow_up(self, dps):
        with pytest.raises(bf.ResolutionError, match="t = 1,") as caught:
            bf.solve_ivp(lambda t, y: y**2, (0, 2), 1, dps=dps)
        assert abs(caught.value.location - 1) < 1e-12
        assert abs(caught.value.solution(0.75) - 4) < 1e-14

    @pytest.mark.parametrize(
        ("fun", "place"),
        [
            (lambda t, y: 1 / (1 - t), 1),
            (lambda t, y: 1 / (1 - t) ** 2, 1),
            (lambda t, y: np.sqrt(1 - t), 1),
            (lambda t, y: 1 / t, 0),
            (lambda t, y: np.nan, 0),
            (lambda t, y: -1 / (2 * y + 2), 1),
        ],
    )
    def test_singular_right_hand_sides(self, fun, place):
        with pytest.raises(bf.ResolutionError) as caught:
            bf.solve_ivp(fun, (0, 2), 0)
        assert abs(caught.value.location - place) < 1e-9

    def test_a_pole_in_a_tiny_component(self):
        with pytest.raises(bf.ResolutionError, match="t = 1,"):
            bf.solve_ivp(lambda t, y: [1, 1e-30 / (1 - t) ** 2], (0, 2), [1, 0])

    def test_the_limit_on_steps(self, monkeypatch):
        monkeypatch.setattr(march, "MAX_STEPS", 10)
        with pytest.raises(bf.ResolutionError, match="limit of 10 steps") as caught:
            bf.solve_ivp(oscillator, (0, -1000), [1, 0])
        assert caught.value.solution.domain == (caught.value.location, 0)

    def test_code_that_cannot_take_jets(self):
        def fills_floats(t, y):
            dy = np.zeros(2)
            dy[0], dy[1] = y[1], -y[0]
            return dy

        for fun in (
            fills_floats,
            lambda t, y: [y[1], math.sin(t)],
            lambda t, y: [y[1], mpmath.sin(t)],
            lambda t, y: [float(y[1]), 0],
        ):
            with pytest.raises(TypeError, match=r"cannot take jets.*np\.zeros_like"):
                bf.solve_ivp(fun, (0, 1), [1, 0], dps=20)
            assert bf.solve_ivp(fun, (0, 1), [1, 0])(0, 1) == pytest.approx(
                np.array(fun(0, [1, 0]), float), abs=1e-10
            )

    @pytest.mark.parametrize(
        "kind", [KeyError, ValueError, TypeError, KeyboardInterrupt]
    )
    def test_the_users_own_exceptions_pass_through(self, kind):
        def fun(t, y):
            if t > 0.5:
                raise kind("mine")
            return y

        state = np.geterr(), mpmath.mp.dps
        for dps in None, 20:
            with pytest.raises(kind, match="^'?mine'?$"):
                bf.solve_ivp(fun, (0, 1), 1, dps=dps)
        assert state == (np.geterr(), mpmath.mp.dps)

    @pytest.mark.parametrize(
        "fun",
        [
            lambda t, y: y[0],
            lambda t, y: [*y, 1],
            lambda t, y: [y[0], y],
            lambda t, y: [y],
        ],
    )
    def test_the_wrong_shape(self, fun):
        with pytest.raises(ValueError, match=r"must return the shape of y0, \(2,\)"):
            bf.solve_ivp(fun, (0, 1), [1, 0])

    def test_a_second_order_equation_with_one_initial_value(self):
        with pytest.raises(IndexError):
            bf.solve_ivp(oscillator, (0, 1), 1)

    def test_a_function_with_a_memory(self):
        rng = random.Random(1)
        with pytest.raises(ValueError, match="no random numbers"):
            bf.solve_ivp(lambda t, y: rng.random() - y, (0, 1), 1)

    @pytest.mark.parametrize(
        ("change", "kind", "words"),
        [
            ({"fun": 3}, TypeError, "callable"),
            ({"fun": lambda t, y: None}, TypeError, "returned None"),
            ({"fun": lambda t, y: "y"}, TypeError, "must return numbers"),
            ({"span": (0, 0)}, bf.DomainError, "repeated"),
            ({"span": (0, np.inf)}, bf.DomainError, "finite"),
            ({"span": (0, 2, 1)}, bf.DomainError, "sort"),
            ({"y0": []}, ValueError, "y0"),
            ({"y0": np.nan}, ValueError, "y0"),
            ({"y0": "1"}, TypeError, "y0"),
            ({"tol": 0}, ValueError, "tol"),
            ({"tol": "small"}, TypeError, "tol"),
            ({"order": 0}, ValueError, "order"),
            ({"order": 2.5}, TypeError, "order"),
            ({"dps": 0}, ValueError, "dps"),
            ({"args": 2}, TypeError, "tuple"),
        ],
    )
    def test_bad_arguments(self, change, kind, words):
        with pytest.raises(kind, match=words):
            bf.solve_ivp(**({"fun": lambda t, y: y, "span": (0, 1), "y0": 1} | change))


@pytest.mark.parametrize(
    ("terminal", "delay", "shown"),
    [(True, 0, True), (True, 60, False), (False, 0, False)],
)
def test_progress_bar(monkeypatch, terminal, delay, shown):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "DELAY", delay)
    bf.solve_ivp(oscillator, (0, 30), [1, 0])
    assert ("solve_ivp" in screen.getvalue()) == bool(screen.getvalue()) == shown
