"""Searches and solvers that meet an end piece where its digits are few."""

import numpy as np
import pytest

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("place", [1e-12, 1e-6, 0.1])
def test_common_zeros_beside_a_cusp(place):
    x = bf.identity((0, 1))
    for f in np.stack([np.sqrt(x), x + 1]), np.sqrt(x) + 1j * (x + 1):
        assert f.solve(f(place)) == pytest.approx([place], rel=1e-12, abs=0)


@pytest.mark.parametrize("domain", [(1, 2), (10, 12), (13, 15)])
def test_a_logarithm_at_a_rounded_pole_leaves_it_simple(domain):
    def logarithm(x):
        return np.exp(-x / 8) * np.log(abs(np.cos(x)))

    f = bf.blendfun(
        lambda x: np.exp(-x / 8) * np.tan(x) + logarithm(x) / 8, domain, poles=True
    )
    assert not len(f.roots())
    exact = logarithm(domain[0]) - logarithm(domain[1])
    assert f.integral(principal=True) == pytest.approx(exact, rel=0, abs=1e-12)


def test_the_mesh_stops_at_the_cusp_of_a_coefficient(monkeypatch):
    monkeypatch.setattr("blendfun._equations.boundary_value.mesh._MAX_PASSES", 20)

    def exact(x):
        return 9 / 28 * x * x * np.cbrt(x)

    a, b = -0.7, 1.4
    f, x = bf.blendfun(np.cbrt, (a, b)), np.linspace(a, b, 31)
    u = bf.solve_bvp(
        lambda x, u: u.diff(2) - f, (a, b), lambda u: [u(a) - exact(a), u(b) - exact(b)]
    )
    assert abs(u(x) - exact(x)).max() < 1e-14


def test_an_inner_function_that_touches_a_cusp():
    with pytest.warns(bf.AccuracyWarning, match="lost more than half"):
        f = np.arcsin(bf.identity())(2 * bf.identity((0, 1)) ** 2 - 1)
    x = np.append(np.linspace(0, 1, 11), np.geomspace(1e-12, 0.01, 41))
    missed = abs(f(x) - (2 * np.arcsin(x) - np.pi / 2))
    assert missed[:11].max() < 1e-13
    assert missed.max() < 1e-7  # the square root of a rounding of the inner function
    assert (missed <= 4 * f.error(x) + 1e-15).all()
