"""Principal values of callables and of blends, against closed forms."""

import math

import mpmath
import numpy as np
import pytest
from scipy.special import dawsn, expi

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")
inf, pi, log = np.inf, np.pi, np.log


def by_quad(f, a, b, **options):
    return bf.quad(f, a, b, principal=True, **options)


def by_blend(f, a, b, **options):
    blend = bf.blendfun(f, sorted((a, b)), poles=True, **options)
    found = bf.quad(blend, a, b, principal=True)
    assert np.all(blend.integral(a, b, principal=True) == found.value)
    return found


@pytest.mark.parametrize("way", [by_quad, by_blend])
@pytest.mark.parametrize(
    ("f", "a", "b", "truth"),
    [
        (lambda x: 1 / (x - 0.3), 0, 1, log(7 / 3)),
        (lambda x: 1 / (x - 3e-21), 1e-20, 0, -log(7 / 3)),
        (lambda x: np.exp(x) / x, -inf, 2, expi(2)),
        (math.tan, 0, 10, -log(-np.cos(10))),
        (lambda x: 1 / (x * x - 2), 0, inf, 0),
        (lambda x: np.exp(-x * x) / (x - 1.3), -inf, inf, -2 * pi**0.5 * dawsn(1.3)),
        (lambda x: x ** (1 / pi - 1) / (1 - x), 0, inf, pi / np.tan(1)),
        (lambda x: (1 + abs(x - 0.3)) / (x - 0.3), 0, 1, log(7 / 3) + 0.4),
        (lambda x: 1 / x + abs(x) ** -0.5, -1, 4, log(4) + 6),
        (lambda x: np.array([1j / (x - 0.2), x]), 0, 1, [1j * log(4), 0.5]),
        (np.exp, 0, 1, np.e - 1),
    ],
)
def test_closed_forms(way, f, a, b, truth):
    value, error = way(f, a, b)
    assert np.all(abs(value - np.array(truth)) <= np.minimum(error + 4e-16, 3e-13))
    assert np.all(error < 1e-10)


def test_seeded_poles_at_any_scale():
    random = np.random.default_rng(27)
    for scale in 10.0 ** random.uniform(-20, 20, 5):
        poles, residues = random.uniform(0, scale, 3), random.normal(size=3)
        found = by_quad(
            lambda x, c, r: sum(r[k] / (x - c[k]) for k in range(3)),
            0,
            scale,
            args=(poles, residues),
        )
        assert abs(found.value - residues @ log((scale - poles) / poles)) < 1e-13


def test_endless_waves_and_given_points():
    value = by_quad(lambda x: np.cos(x) / (x - 1), -inf, inf, points=[1]).value
    assert abs(value + pi * np.sin(1)) < 1e-13


@pytest.mark.parametrize("way", [by_quad, by_blend])
def test_many_digits(way):
    value = way(lambda x: 1 / (3 * x - 1), 0, 1, dps=30).value
    with mpmath.workdps(40):
        assert abs(value - mpmath.log(2) / 3) < 1e-29


def test_part_of_a_blend():
    tan = bf.blendfun(np.tan, (0, 6), poles=True)
    for a, b in (1.57, 1.6), (5, 2), (0, 1), (2, 2):
        truth = log(abs(np.cos(a) / np.cos(b)))
        assert abs(tan.integral(a, b, principal=True) - truth) < 1e-12


@pytest.mark.parametrize("way", [by_quad, by_blend])
@pytest.mark.parametrize(
    ("f", "b", "cause"),
    [
        (lambda x: (x - 0.3) ** -2, 1, "x = 0.3 .* a double pole"),
        (lambda x: (x - 0.3) ** -3, 1, "not a simple pole"),
        (lambda x: 1 / abs(x - 0.3), 1, "residues on its two sides differ"),
        (lambda x: 1 / x, 1, "x = 0 .* at an end"),
        (lambda x: 1 / (x - 1), inf, "does not decay"),
    ],
)
def test_refusals(way, f, b, cause):
    with pytest.raises(ValueError, match=cause):
        way(f, 0, b)


def test_the_ordinary_refusal_names_the_keyword():
    with pytest.raises(ValueError, match="principal=True"):
        bf.quad(np.tan, 0, 3)
    with pytest.raises(ValueError, match="principal=True"):
        bf.blendfun(np.tan, (0, 3), poles=True).integral()
    with pytest.raises(ValueError, match="real limits"):
        by_quad(lambda z: 1 / z, -1j, 1j)
