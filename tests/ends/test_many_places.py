"""Functions with many singular points, whose end pieces and runs are made together."""

import math

import mpmath
import numpy as np
import pytest
from scipy import special

import blendfun as bf
from blendfun._resolve import end_search

pytestmark = pytest.mark.filterwarnings("error")
PI = np.pi
HALVES, WHOLES = (np.arange(40) + 0.5) * PI, np.arange(1, 41) * PI
Q = 1 / np.sqrt(7)

# The callable, its truth, the domain and the singular points.
KINDS = {
    "tan": (np.tan, mpmath.tan, (0, 40 * PI), HALVES),
    "black box": (math.tan, mpmath.tan, (0, 40 * PI), HALVES),
    "double": (
        lambda x: 1e20 / np.sin(x) ** 2,
        lambda x: 1e20 / mpmath.sin(x) ** 2,
        (1, 40 * PI + 1),
        WHOLES,
    ),
    "complex": (
        lambda x: 1e-20 * np.exp(1j * x / 9) / np.cos(x),
        lambda x: 1e-20 * mpmath.expj(x / 9) / mpmath.cos(x),
        (0, 40 * PI),
        HALVES,
    ),
    "gamma": (special.gamma, mpmath.gamma, (-40.5, -0.5), np.arange(-40, 0)),
    "logarithm": (
        lambda x: np.log(abs(np.cos(x))) - 1,
        lambda x: mpmath.log(abs(mpmath.cos(x))) - 1,
        (0, 40 * PI),
        HALVES,
    ),
    "irrational": (
        lambda x: abs(np.cos(x)) ** -Q,
        lambda x: abs(mpmath.cos(x)) ** -Q,
        (0, 40 * PI),
        HALVES,
    ),
    "two orders": (
        lambda x: np.tan(x) + 1 / np.sin(x) ** 2 + 9,
        lambda x: mpmath.tan(x) + 1 / mpmath.sin(x) ** 2 + 9,
        (1, 20 * PI + 1),
        np.arange(1, 41) * PI / 2,
    ),
}


@pytest.fixture
def searches(monkeypatch):
    """The places that were searched one by one."""
    places, search = [], end_search.end_piece

    def counted(function, place, start):
        places.append(place)
        return search(function, place, start)

    monkeypatch.setattr(end_search, "end_piece", counted)
    return places


@pytest.mark.parametrize("name", KINDS)
def test_values_beside_every_place(name, searches):
    function, truth, domain, places = KINDS[name]
    f = bf.blendfun(function, domain, poles=True)
    assert len(searches) < 10
    np.testing.assert_allclose(f.singularities(), places, rtol=4e-16)
    rng = np.random.default_rng(0)
    steps = rng.choice([-1, 1], (4, 40)) * 10 ** rng.uniform(-13, -0.5, (4, 40))
    x = (places + steps).ravel()
    with mpmath.workdps(30):
        exact = np.array([complex(truth(mpmath.mpf(z))) for z in x])
    assert (abs(f(x) - exact) <= 1e-13 * (abs(exact) + (name == "two orders"))).all()
    assert (abs(f(x) - exact) <= 4 * f.error(x)).all()


def test_a_thousand_poles(searches):
    f = bf.blendfun(np.tan, (0, 1000 * PI), poles=True)
    assert len(f.singularities()) == 1000 and len(searches) < 10
    x = np.random.default_rng(1).uniform(0, 1000 * PI, 20000)
    assert (abs(f(x) - np.tan(x)) <= 1e-13 * (1 + abs(np.tan(x)))).all()


@pytest.mark.parametrize("unit", [2.0**-66, 2.0**66])
def test_any_unit(unit, searches):
    f = bf.blendfun(lambda x: np.tan(x / unit), (0, 40 * PI * unit), poles=True)
    x = np.append(HALVES + 1e-12, HALVES - 0.1)
    np.testing.assert_allclose(f(x * unit), np.tan(x), rtol=1e-13)
    assert len(searches) < 10


def test_places_that_noise_blurs():
    f = bf.blendfun(lambda x: 1 / special.j0(x), (0, 40 * PI), poles=True)
    zeros = special.jn_zeros(0, 40)
    np.testing.assert_allclose(f.singularities(), zeros, rtol=1e-15)
    for x in zeros + 1e-9, zeros - 1e-3, zeros + 0.7:
        exact = np.array([float(1 / mpmath.besselj(0, z)) for z in x])
        assert (
            abs(f(x) - exact) <= np.minimum(4 * f.error(x), 1e-4 * abs(exact))
        ).all()


def test_the_integral_over_many_singular_points():
    f = bf.blendfun(lambda x: abs(np.cos(x)) ** -Q, (0, 40 * PI))
    assert f.integral() == pytest.approx(
        40 * special.beta(0.5, (1 - Q) / 2), rel=1e-14, abs=0
    )


@pytest.mark.parametrize("away", [0.05, 1.2])
def test_one_place_with_a_bump_beside_it(away):
    def bump(x):
        return np.exp(-(((x - HALVES[17] - away) / 0.01) ** 2))

    f = bf.blendfun(lambda x: np.tan(x) + bump(x), (0, 40 * PI), poles=True)
    x = HALVES[17] + away + np.linspace(-0.03, 0.03, 50)
    np.testing.assert_allclose(f(x), np.tan(x) + bump(x), atol=1e-11)


def test_one_place_of_another_order():
    k = 23.0
    f = bf.blendfun(
        lambda x: special.gamma(-x) * (1 + 1e-9 / (x - k)), (0.5, 40.5), poles=True
    )
    assert f(k + 2.0**-40) == pytest.approx(
        special.gamma(-k - 2.0**-40) * (1 + 1e-9 * 2**40), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("power", [1, 2])
def test_a_component_that_vanishes_at_the_pole_of_another(power):
    def pair(x):
        return np.array([np.tan(x), np.cos(x) ** power])

    f = bf.blendfun(pair, (0, 3), poles=True)
    assert list(f.singularities()) == [PI / 2]
    x = PI / 2 + np.array([-1e-3, -1e-15, 1e-12])
    np.testing.assert_allclose(f(x), pair(x).T, rtol=1e-13, atol=1e-38)
