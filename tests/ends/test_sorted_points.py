"""Long sorted runs of points take a way of their own through the evaluator."""

import numpy as np
import pytest
from scipy import stats

import blendfun as bf

CASES = {
    "poles": (np.tan, (0, 10), True),
    "inner point": (lambda x: abs(x - 0.3) ** -0.5, (0, 1), False),
    "both ends": (lambda x: np.log(x) * np.log1p(-x), (0, 1), False),
    "tails": (lambda x: 1 / (1 + x * x), (-np.inf, np.inf), False),
}


@pytest.mark.parametrize("name", CASES)
def test_runs_in_every_piece(name):
    function, domain, poles = CASES[name]
    f = bf.blendfun(function, domain, poles=poles)
    knots = f.knots.clip(-1e9, 1e9)
    for a, b in zip(knots, knots[1:], strict=False):
        x = a + (b - a) * np.linspace(0.01, 0.99, 2048)
        for points in x, x[::-1]:
            np.testing.assert_allclose(f(points), function(points), 1e-9, 1e-14)


def test_a_tiny_breakpoint_gives_the_tail_its_unit():
    f = bf.blendfun(stats.norm(1.6e-19, 1.6e-20).pdf, (0, 1.6e-19, np.inf))
    assert f.integral() == pytest.approx(1, rel=1e-13, abs=0)
