"""Modes and sources that lie far from the origin are found on an infinite domain."""

import numpy as np
import pytest
from scipy.special import erfcx

import blendfun as bf

LINE = (-np.inf, np.inf)


@pytest.mark.parametrize(("place", "shift"), [(300, 0), (-40, 0.01j)])
def test_a_deeper_well_behind_a_high_wall(place, shift):
    def operator(x, u):
        return (np.minimum(x * x, (x - place) ** 2 - 0.5) + shift) * u - u.diff(2)

    values, _ = bf.eigs(operator, LINE, (0, 0), 2)
    assert abs(values - shift - [0.5, 1]).max() < 1e-10


def test_the_knots_of_a_blend_show_a_narrow_source():
    g = bf.blendfun(lambda x: np.exp(-((x + 1e4) ** 2)), (-np.inf, -1e4, np.inf))
    u = bf.solve_bvp(lambda x, u: u - u.diff(2) - g, LINE, (0, 0))
    assert abs(u(-1e4) - np.sqrt(np.pi) / 2 * erfcx(0.5)) < 1e-10


def test_two_wells_with_a_wall_at_the_origin():
    def operator(x, u):
        return ((x * x - 1e6) ** 2 / 4e6 + x / 4000) * u - u.diff(2)

    assert abs(bf.eigs(operator, LINE, (0, 0), 2)[0] - [0.75, 1.25]).max() < 1e-5
