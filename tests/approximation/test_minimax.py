"""Best approximations, against known errors and the alternation theorem."""

import mpmath
import numpy as np
import pytest
from truth import formula

import blendfun as bf

x = bf.identity()


def test_known_errors():
    p, error = abs(x).minimax(3)
    assert p.coef == pytest.approx([5 / 8, 0, 1 / 2, 0], abs=1e-15)
    assert error == pytest.approx(1 / 8, rel=1e-14, abs=0)
    f = bf.blendfun(formula("exp(sin(exp(x)))"))
    assert f.minimax(7)[1] == pytest.approx(0.00121946021, abs=1e-11)
    assert (x**9).minimax(8)[1] == pytest.approx(2.0**-8, rel=1e-12, abs=0)
    # Chebyshev's formula for 1/(a - x).
    truth = (2 - 3**0.5) ** 10 / 3
    assert (1 / (2 - x)).minimax(10)[1] == pytest.approx(truth, abs=3e-15)


@pytest.mark.parametrize(
    ("text", "domain", "degree"),
    [
        ("abs(x)", (-1, 1), 100),
        ("sqrt(abs(x - 0.1))", (-1, 1), 12),
        ("exp(-1e4 * (x - 0.3)**2)", (-1, 1), 50),
        ("1e-30 * log(x)", (1, 50), 6),
        ("cos(x)", (-2, 2), 0),
    ],
)
def test_the_error_alternates(text, domain, degree):
    f = bf.blendfun(formula(text), domain)
    p, error = f.minimax(degree)
    angles = np.linspace(0, np.pi / 2, 100_001)
    t = np.union1d(domain[0] + np.diff(domain) * np.sin(angles) ** 2, f.knots)
    residual = (f(t) - p(t)) / error
    assert abs(residual).max() < 1 + 1e-10
    signs = np.sign(residual[abs(residual) > 0.999])
    assert np.count_nonzero(np.diff(signs)) >= degree + 1


@pytest.mark.parametrize(
    ("text", "degree", "best"),
    [("sin(100 * x)", 50, 1), ("floor(3 * x)", 10, 0.5), ("sign(x)", 5, 1)],
)
def test_a_function_that_the_polynomial_cannot_follow(text, degree, best):
    assert bf.blendfun(formula(text)).minimax(degree)[1] == pytest.approx(
        best, 1e-9, abs=0
    )


@pytest.mark.parametrize("degree", [20, 1000])
def test_a_degree_that_leaves_only_rounding(degree):
    p, error = np.exp(x).minimax(degree)
    assert error < 1e-14
    assert p(0.5) == pytest.approx(np.exp(0.5), rel=1e-14, abs=0)


def test_many_digits():
    error = (1 / (2 - bf.identity(dps=30))).minimax(4)[1]
    with mpmath.workdps(30):
        assert abs(error - (2 - mpmath.sqrt(3)) ** 4 / 3) < 1e-29


def test_refusals():
    with pytest.raises(ValueError, match="real values"):
        np.exp(1j * x).minimax(3)
    with pytest.raises(ValueError, match="at most 1000"):
        x.minimax(1001)
    with pytest.raises(bf.DomainError, match="real interval"):
        bf.identity((0, 1j)).minimax(3)
