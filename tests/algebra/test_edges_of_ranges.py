"""Rounding does not take a value out of its range, nor the signs out of an error."""

import math

import numpy as np
import pytest
from scipy import special, stats

import blendfun as bf


@pytest.mark.parametrize("sine", [np.sin, math.sin])
def test_kinks_stay_on_their_side(sine):
    u = bf.blendfun(sine, (0, 1))
    for level in np.random.default_rng(1).uniform(0.1, 0.8, 10):
        assert abs(u - level).min() == 0
        assert np.maximum(u - level, 0).min() == 0
        assert np.minimum(u, level).max() == level


def test_entropies_of_densities_that_underflow():
    p, q = (bf.blendfun(stats.norm(m, s).pdf, (-50, 50)) for m, s in [(0, 1), (1, 2)])
    assert special.rel_entr(p, q).integral() == pytest.approx(
        np.log(2) - 0.25, abs=1e-13
    )
    assert special.entr(p).integral() == pytest.approx(stats.norm.entropy(), abs=1e-13)


@pytest.mark.parametrize(
    "step", [lambda y: y.real + 1j * y.imag, lambda y: 2 * y.conj().conj() - y]
)
def test_parts_keep_the_signs_of_errors(step):
    y = start = bf.blendfun(lambda x: np.exp(2j * x))
    for _ in range(60):
        y = step(y)
    assert y.error() < 100 * start.error()


def test_parts_keep_the_size_of_errors():
    x = np.linspace(-1, 1, 50)
    f = bf.blendfun(lambda x: np.exp(9j * float(x)), tol=1e-5)
    for turn in np.exp(1j * np.arange(20)):
        g = (turn * f).real
        assert (abs(g(x) - (turn * np.exp(9j * x)).real) <= g.error(x)).all()


def test_a_faded_solution_may_have_a_faint_tail():
    u = bf.solve_bvp(
        lambda x, u: u.diff(2) - u + 1e-16 * (1 / (1 + x) - 2 / (1 + x) ** 3),
        (0, np.inf),
        lambda u: [u(0) - 1, u(np.inf)],
    )
    x = np.array([1e3, 1e8, 1e50])
    assert (abs(u(x) - 1e-16 / (1 + x)) <= u.error(x)).all()
    assert u.error(1e50) < 1e-15
