"""Extrema, common zeros and contours of grids, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import blendfun as bf

x, y = bf.identity2()
DISC = x * x + y * y


def close(found, truth, tol=1e-13):
    assert np.shape(found) == np.shape(truth)
    np.testing.assert_allclose(found, truth, rtol=0, atol=tol)


def lengths(g, level=0):
    return sorted(curve.domain[1] for curve in g.contours(level))


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_rotated_ellipses_in_any_units(seed):
    rng = np.random.default_rng(seed)
    unit, size = 10.0 ** rng.integers(-20, 20, 2)
    (a, b), centre = rng.uniform(0.02, 0.6, 2), rng.uniform(-0.3, 0.3, 2)
    turn = np.exp(1j * rng.uniform(0, np.pi))
    s, t = bf.identity2((-unit, unit), (-unit, unit))
    z = (s / unit - centre[0] + 1j * (t / unit - centre[1])) * turn
    g = size * ((z.real / a) ** 2 + (z.imag / b) ** 2)
    close(g.argmin() / unit, centre)
    close(g.gradient().roots() / unit, [centre])
    (c,) = g.contours(size)
    close(c.domain[1] / unit, 4 * a * special.ellipe(1 - (b / a) ** 2), 1e-11)
    close((c[0] * c[1].diff()).integral() / unit**2, np.pi * a * b, 1e-11)
    close(np.hypot(*c(np.linspace(*c.domain, 99), 1).T), np.ones(99), 1e-12)
    assert g(c[0], c[1]).max() / size < 1 + 1e-11


def test_extrema_inside_on_edges_and_on_ridges():
    close((np.cos(3 * x - 1) * np.cos(2 * y - 0.5)).argmax(), [1 / 3, 1 / 4])
    close((np.exp(x) * np.cos(y - 0.3)).argmax(), [1, 0.3])
    close(np.sin(3 * x + y).max(), 1, 1e-15)
    close((1e-9 * x - (DISC - 0.25) ** 2).max(), 0.5e-9, 1e-14)
    close((1e-8 * np.sin(9 * x) - (x - y) ** 2).max(), 1e-8, 1e-14)
    close((abs(x - 0.3) + (y - 0.1) ** 2).argmin(), [0.3, 0.1])
    close([(x**4 + (y - 0.1) ** 4).min(), (0 * x + 2).max()], [0, 2])


def test_a_lattice_of_zeros_on_the_edges_of_cells():
    k = np.arange(-4, 5) / 4
    lattice = np.stack(np.meshgrid(k, k, indexing="ij"), axis=-1).reshape(-1, 2)

    def field(x, y):
        return [np.sin(4 * np.pi * x) * np.exp(y), np.sin(4 * np.pi * y)]

    close(np.stack(field(x, y)).roots(), lattice)
    close(bf.blendfun2(field, (-1, 1), (-1, 1), tol=1e-6).roots(), lattice, 1e-6)


def test_close_and_multiple_zeros():
    close(np.stack([y - x * x + 1e-10, y]).roots(), [[-1e-5, 0], [1e-5, 0]], 1e-10)
    close(np.stack([y - x * x - 1e-10, y]).roots(), np.zeros((0, 2)))
    close(np.stack([DISC - 0.25, x - 0.5]).roots(), [[0.5, 0]], 1e-7)
    close(np.stack([x**3, (y - 0.3) ** 3]).roots(), [[0, 0.3]], 1e-4)


@pytest.mark.parametrize(
    ("g", "level", "truth"),
    [
        (DISC, 1, [2 * np.pi]),  # which touches all four edges
        (DISC, 1.0001, [1.0001**0.5 * (np.pi / 2 - 2 * np.arctan(0.01))] * 4),
        (DISC, 0, []),
        (DISC, 2, []),
        (DISC, 3, []),
        (x * y, 0, [1] * 4),
        (x, 0, [2]),
        (x, -1, [2]),
        (x - y, 0, [8**0.5]),
        (abs(x) + abs(y - 0.1), 0.5, [8**0.5]),
        (abs(x), 1e-3, [2, 2]),
        (DISC**2 - 0.81 * (x * x - y * y), 0, [0.9 * special.ellipk(0.5) * 2**0.5] * 2),
    ],
)
def test_lengths_of_contours(g, level, truth):
    close(lengths(g, level), truth, 2e-12)


def test_a_tiny_loop_and_the_curvature_of_a_circle():
    close(lengths((x - 0.3) ** 2 + y * y, 1e-8), [2e-4 * np.pi], 1e-10)
    (c,) = np.exp(DISC).contours(np.exp(0.25))
    s = np.linspace(*c.domain, 99)
    close(c(s, 2), -4 * c(s), 1e-9)


def test_searches_that_have_no_answer():
    for kind, cause, call in [
        (bf.ResolutionError, "contours", np.stack([x - y, (x - y) * (2 + y)]).roots),
        (bf.ResolutionError, "contours", np.stack([x, 0]).roots),
        (ValueError, "contours", x.roots),
        (TypeError, "complex", (1j * x).max),
        (ValueError, "component", np.stack([x, y]).min),
        (bf.ResolutionError, "flat", (0 * x).contours),
        (bf.ResolutionError, "jumps", np.sign(x - 0.2).contours),
        (TypeError, "one real", lambda: x.contours([0, 1])),
    ]:
        with pytest.raises(kind, match=cause):
            call()
