"""Events, sliding along switches, and solutions that come to rest."""

import math

import mpmath
import numpy as np
import pytest

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")
sign = np.sign


def event(function, **attributes):
    vars(function).update(attributes)
    return function


def oscillator(t, y):
    return [y[1], -y[0]]


@pytest.mark.parametrize("number", [lambda y: y, float], ids=["jets", "values"])
class TestEvents:
    @pytest.mark.parametrize(
        ("terminal", "direction", "way", "turns"),
        [(True, 0, 1, 1), (True, 1, 1, 2), (2, -1, 1, 3), (True, 1, -1, -1)],
    )
    def test_which_one_ends_it(self, number, terminal, direction, way, turns):
        zero = event(lambda t, y: number(y[0]), terminal=terminal, direction=direction)
        y, _ = bf.solve_ivp(oscillator, (0, 50 * way), [0, 1], events=zero)
        assert y.domain == pytest.approx(sorted([0, turns * np.pi]), abs=1e-14)

    def test_each_zero_is_a_knot(self, number):
        events = [lambda t, y, c: number(y[0]) - c, lambda t, y, c: t - 2]
        y, _ = bf.solve_ivp(
            lambda t, y, c: oscillator(t, y),
            (0, 9),
            [1, 0],
            args=(0.99,),
            events=events,
        )
        near = math.acos(0.99)
        zeros = [near, 2, 2 * np.pi - near, 2 * np.pi + near]
        assert abs(y.knots[:, None] - zeros).min(axis=0).max() < 1e-13
        assert y.domain == (0, 9)

    def test_bounces(self, number):
        count = 4 if number is float else 50
        floor = event(lambda t, y: number(y[0]), terminal=True)
        t, state = 0, [0, 1]
        for _ in range(count):
            flight = bf.solve_ivp(lambda t, y: [y[1], -2], (t, 99), state, events=floor)
            t = flight.domain[1]
            state = flight(t) * [1, -0.95]
        assert abs(t - 20 * (1 - 0.95**count)) < 1e-11

    def test_a_stiff_equation(self, number):
        half = event(lambda t, y: number(y) - 0.5, terminal=3)
        y = bf.solve_ivp(
            lambda t, y: 1e6 * (np.sin(t) - y) + np.cos(t), (0, 20), 0, events=half
        )
        assert abs(y.domain[1] - 13 * np.pi / 6) < 1e-13 and y.error() < 1e-10

    def test_at_the_border_of_the_equations_domain(self, number):
        empty = event(lambda t, y: number(y), terminal=True)
        y = bf.solve_ivp(lambda t, y: -1 - np.sqrt(y), (0, 2), 1, events=empty)
        assert abs(y.domain[1] - 2 + 2 * np.log(2)) < 1e-12


def test_an_event_at_many_digits():
    zero = event(lambda t, y: y[0], terminal=True)
    y = bf.solve_ivp(oscillator, (0, 9), [0, 1], events=zero, dps=40)
    with mpmath.workdps(50):
        assert abs(y.domain[1] - mpmath.pi) < 1e-39


@pytest.mark.parametrize(
    ("events", "kind", "words"),
    [
        (3, TypeError, "callable"),
        (lambda t, y: y, TypeError, "one real number"),
        (lambda t, y: 1j * t, TypeError, "one real number"),
        (event(lambda t, y: t, terminal=-1), ValueError, "terminal"),
        (event(lambda t, y: t, direction="up"), ValueError, "direction"),
    ],
)
def test_bad_events(events, kind, words):
    with pytest.raises(kind, match=words):
        bf.solve_ivp(oscillator, (0, 1), [0, 1], events=events)


@pytest.mark.parametrize(
    "friction",
    [sign, lambda v: 1 if v > 0 else -1, lambda v: v / abs(v), lambda v: -sign(-3 * v)],
)
@pytest.mark.parametrize("way", [1, -1])
def test_dry_friction_sticks(friction, way):
    def fun(t, y):
        return [y[1], -y[0] - way * 0.3 * friction(y[1])]

    solution = bf.solve_ivp(fun, (0, 15 * way, 1e9 * way), [2, 0])
    y, v = solution(1e9 * way)
    assert abs(y + 0.2) < 1e-15 and v == 0 and solution.error() < 1e-13


def test_dry_friction_at_many_digits():
    def fun(t, y):
        return [y[1], -y[0] - sign(y[1]) * 3 / 10]

    y, _ = bf.solve_ivp(fun, (0, 20), [2, 0], dps=30)
    with mpmath.workdps(40):  # the sign is a jet, so 3 / 10 is taken to all the digits
        assert abs(5 * y(20) + 1) < 1e-28 and abs(y.knots - 3 * mpmath.pi).min() < 1e-28


def stacked_blocks(t, v):
    between = sign(v[0] - v[1]) / 4
    return [t / 4 - sign(v[0]) / 2 - between, between]


def stiction(t, v):
    return 0 if v == 0 and t < 4 else t / 4 - sign(v) / 2


SLIDES = {
    "breaking free": (lambda t, v: t / 4 - sign(v) / 2, 0, 2),
    "a rule for rest": (stiction, 0.1, 1.5),
    "two apart": (lambda t, v: t / 4 - sign(v) * [0.5, 1], [0, 0], [2, 0.5]),
    "two coupled": (stacked_blocks, [0, 0], [1.25, 0.75]),
    "a moving switch": (lambda t, y: -2 * sign(y - np.sin(t)), 1, np.sin(6)),
    "a circle": (
        lambda t, y: [-y[1], y[0]] - y * sign(y @ y - 1),
        [2, 0],
        [np.cos(6), np.sin(6)],
    ),
    "a staircase": (lambda t, y: 1.5 - np.floor(y), 0, 2),
}


@pytest.mark.parametrize("name", SLIDES)
def test_sliding(name):
    fun, start, end = SLIDES[name]
    assert bf.solve_ivp(fun, (0, 6), start)(6) == pytest.approx(end, abs=1e-14)


def test_a_relay_follows_its_line_down_to_small_values():
    y, _ = bf.solve_ivp(lambda t, y: [y[1], -sign(y[0] + y[1])], (0, 20), [1, 0])
    arrival = np.sqrt(3) - 1
    assert abs(y(20) - arrival * np.exp(arrival - 20)) < 1e-15 and len(y.pieces) < 20


def test_a_hop_far_shorter_than_the_span():
    floor = event(lambda t, y: y[0], terminal=True)
    hop = bf.solve_ivp(lambda t, y: [y[1], -2], (0, 1e6), [0, 1e-6], events=floor)
    assert hop.domain[1] == pytest.approx(1e-6, rel=1e-13, abs=0)


def test_tanks_that_empty_in_turn():
    def fun(t, y):
        return [-np.sqrt(y[0]), np.sqrt(y[0]) - np.sqrt(y[1])]

    assert not bf.solve_ivp(fun, (0, 9), [1, 1])(4).any()


def test_ambiguous_sliding_is_refused():
    def fun(t, y):
        a, b = np.where(y[:2] > 0, 1, -1)
        return [-a, -b, a * b]

    with pytest.raises(bf.ResolutionError, match="do not add up"):
        bf.solve_ivp(fun, (0, 3), [1, 2, 0])


@pytest.mark.parametrize(
    ("power", "level", "start", "dps"),
    [(0.5, 0, 1, 20), (0.1, 0, -1.7, None), (0.9, 0, 1e-9, None), (0.5, 1, 1.3, None)],
)
def test_coming_to_rest(power, level, start, dps):
    def fun(t, y):
        return -sign(y - level) * abs(y - level) ** power

    end = abs(start) ** (1 - power) / (1 - power)
    y = bf.solve_ivp(fun, (0, 2 * end), level + start, dps=dps)
    assert abs((y(end / 2) - level) / start - 0.5 ** (1 / (1 - power))) < 1e-13
    assert y(1.001 * end) == y(2 * end) == level


def test_the_time_of_coming_to_rest_is_an_event():
    empty = event(lambda t, y: y, terminal=True)
    y = bf.solve_ivp(lambda t, y: -np.cbrt(y), (0, 9), 1, events=empty)
    assert abs(y.domain[1] - 1.5) < 1e-14


@pytest.mark.parametrize("rate", [np.sin, float])
def test_a_comparison_is_no_event(rate):
    with pytest.raises(TypeError, match="not a comparison"):
        bf.solve_ivp(lambda t, y: rate(y), (0, 3), 1, events=lambda t, y: y > 2)
