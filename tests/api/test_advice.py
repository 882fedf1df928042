"""Likely slips get a remedy, and the remedy works."""

import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pytest
from scipy import stats

import blendfun as bf

X = bf.identity((0, 1))


@pytest.mark.parametrize(
    ("slip", "remedy"),
    [
        (lambda: plt.Figure().subplots().plot(X), r"f\.plot\(\)"),
        (lambda: np.column_stack([X, X]), r"np\.stack"),
        (lambda: bool(X > 2), r"np\.maximum"),
        (lambda: max(X, 1 - X), r"np\.maximum"),
        (lambda: stats.norm.cdf(X), r"code\(f\(x\)\)"),
        (lambda: bf.blendfun("sin(x)"), "lambda x"),
        (lambda: bf.eigs(lambda x, u: u.diff(2), (0, 1), (0, 0), mass=X), r"w \* u"),
    ],
)
def test_a_slip_names_its_remedy(slip, remedy):
    with pytest.raises(TypeError, match=remedy):
        slip()


def test_the_remedies():
    cdf = bf.blendfun(lambda x: stats.norm.cdf(X(x)), X.domain)
    assert cdf(0.3) == pytest.approx(stats.norm.cdf(0.3), abs=1e-15)
    w = 4 + 0 * X
    values, _ = bf.eigs(
        lambda x, u: -u.diff(2), (0, 1), (0, 0), 1, mass=lambda x, u: w * u
    )
    assert values == pytest.approx([np.pi**2 / 4], abs=1e-13)
    assert abs(np.sin(2 * bf.identity((0, 1), dps=30) * mpmath.pi)(1)) < 1e-29
