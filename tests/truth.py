"""Independent truth for the tests: rational polynomials, and pointwise comparison."""

import math
from fractions import Fraction

import numpy as np
import scipy.special
from numpy.polynomial import polynomial


def hermite(p, q, domain):
    """Return the exact power coefficients of a blend, by Newton's differences."""
    a, b = map(Fraction, domain)
    series = {a: list(map(Fraction, p)), b: list(map(Fraction, q))}
    nodes = [a] * len(p) + [b] * len(q)
    row = [series[z][0] for z in nodes]
    total, basis = np.array([row[0]]), np.array([Fraction(1)])
    for k in range(1, len(nodes)):
        row = [
            series[u][k] if u == v else (row[i + 1] - row[i]) / (v - u)
            for i, (u, v) in enumerate(zip(nodes, nodes[k:], strict=False))
        ]
        basis = np.convolve(basis, np.array([-nodes[k - 1], Fraction(1)]))
        total = np.append(total, 0) + row[0] * basis
    return total


def at(coefficients, points, nu=0):
    """Return the nu-th derivative of a rational polynomial, exactly."""
    terms = [c * math.perm(j, nu) for j, c in enumerate(coefficients)][nu:] or [0]
    points = np.array([Fraction(x) for x in points])
    return polynomial.polyval(points, np.array(terms, dtype=object))


def area(coefficients, a, b):
    """Return the integral of a rational polynomial, exactly."""
    terms = [0, *(Fraction(c) / (j + 1) for j, c in enumerate(coefficients))]
    before, after = at(terms, [a, b])
    return after - before


def gap(found, expected):
    """Return the largest difference, relative to the largest expected value."""
    found, expected = np.asarray(found, complex), np.asarray(expected, complex)
    assert found.shape == expected.shape
    return abs(found - expected).max() / (abs(expected).max() or 1)


def inside(f, count=701):
    """Return points all over a domain that avoid every simple fraction of it."""
    a, b = f.domain
    return a + (b - a) * (np.arange(count) + 0.38197) / count


def error(f, reference):
    """Return the error of a blend, relative to the scale."""
    x = inside(f)
    return gap(f(x), reference(x))


def check_solution(u, truth, tol=1e-13):
    """Require an accurate solution, and an estimate that covers its error closely."""
    x = np.linspace(*u.domain, 97)
    scale, error = abs(truth(x)).max(), abs(u(x) - truth(x))
    assert error.max() <= tol * scale
    assert (error <= 2 * u.error(x) + 1e-15 * scale).all()
    assert u.error() <= 100 * tol * scale


def formula(text):
    """Return an expression in x as a function, so that it names its own test."""
    return eval(f"lambda x: {text}", vars(np) | {"special": scipy.special})
