"""Convolutions with singular points and infinite ends, against closed forms."""

import mpmath
import numpy as np
import pytest
from scipy import special

import blendfun as bf

LINE, HALF_LINE = (-np.inf, np.inf), (0, np.inf)
NEAR_ZERO = np.geomspace(1e-30, 0.99, 61)
FAR = np.outer([-1, 1], np.geomspace(1e-5, 1e40, 46)).ravel()


def gamma_density(shape):
    return lambda x: x ** (shape - 1) * np.exp(-x) / special.gamma(shape)


def normal(mean, width):
    return lambda x: (
        np.exp(-(((x - mean) / width) ** 2) / 2) / width / np.sqrt(2 * np.pi)
    )


def cauchy(centre, width):
    return lambda x: width / np.pi / (width**2 + (x - centre) ** 2)


def arcsine(x):
    return 1 / np.pi / np.sqrt((1 - x) * (1 + x))


def chi_squared(x):
    return np.exp(-x / 2) / np.sqrt(2 * np.pi * x)


def relative_error(h, truth, x):
    return abs(h(x) / truth(x) - 1).max()


# Each row has the two factors, the convolution, and where to compare.
PAIRS = {
    "chi-squared": (
        (chi_squared, HALF_LINE),
        (chi_squared, HALF_LINE),
        lambda x: np.exp(-x / 2) / 2,
        np.append(0, np.geomspace(1e-30, 1000)),
    ),
    "normal": (
        (normal(100, 1), LINE),
        (normal(-300, 2), LINE),
        normal(-200, 5**0.5),
        np.linspace(-230, -170),
    ),
    "Cauchy": ((cauchy(3, 1), LINE), (cauchy(-1, 0.1), LINE), cauchy(2, 1.1), FAR),
    "opposite half lines": (
        (gamma_density(1), HALF_LINE),
        (np.exp, (-np.inf, 0)),
        lambda x: np.exp(-abs(x)) / 2,
        np.linspace(-500, 500, 51),
    ),
    "a factor that grows": (
        (normal(0, 1), LINE),
        (lambda x: x * x, LINE),
        lambda x: x * x + 1,
        FAR,
    ),
    "tails whose product barely has an integral": (
        (lambda x: abs(x) ** -0.6, LINE),
        (lambda x: abs(x) ** -0.6, LINE),
        lambda x: (special.beta(0.4, 0.4) + 2 * special.beta(0.4, 0.2)) / abs(x) ** 0.2,
        FAR,
    ),
    "complex tails": (
        (lambda x: 1 / (x + 1j) ** 2, LINE),
        (cauchy(0, 1), LINE),
        lambda x: 1 / (x + 2j) ** 2,
        FAR,
    ),
    "a logarithmic peak from two inverse roots": (
        (arcsine, (-1, 1)),
        (arcsine, (-1, 1)),
        lambda x: special.ellipkm1(x * x / 4) / np.pi**2,
        np.concatenate([-NEAR_ZERO, NEAR_ZERO, 2 - NEAR_ZERO]),
    ),
    "logarithms": (
        (np.log, (0, 1)),
        (np.log, (0, 1)),
        lambda x: x * ((np.log(x) - 1) ** 2 + 1 - np.pi**2 / 6),
        NEAR_ZERO[:-1],
    ),
    "mass nearer to a point than any double": (
        (lambda x: (x - 1) ** -0.99, (1, 2)),
        (lambda x: (x - 2) ** -0.95, (2, 4)),
        lambda x: special.beta(1 - 0.99, 1 - 0.95) * (x - 3) ** -0.94,
        3 + NEAR_ZERO[-20:],
    ),
    "a singular point with a jump": (
        (lambda x: x**-0.5, (0, 1)),
        (lambda x: 1, (0, 1)),
        lambda x: 2 * np.where(x < 1, x**0.5, (2 - x) / (1 + abs(x - 1) ** 0.5)),
        np.concatenate([NEAR_ZERO, 1 + NEAR_ZERO]),
    ),
    "a singular point with a zero of high order": (
        (gamma_density(9), (0, 3)),
        (gamma_density(0.5), (0, 3)),
        gamma_density(9.5),
        3 * NEAR_ZERO[20:],
    ),
}


@pytest.mark.parametrize("name", PAIRS)
def test_local_accuracy(name):
    f, g, truth, x = PAIRS[name]
    h = bf.blendfun(*f).convolve(bf.blendfun(*g))
    assert h.domain == tuple(np.add(f[1], g[1]))
    assert relative_error(h, truth, x) < 1e-13


def test_singular_points_arise_only_where_needed():
    f = bf.blendfun(arcsine)
    assert f.convolve(f).singularities().tolist() == [0]
    root = bf.blendfun(lambda x: x**-0.5, (0, 1), exponents=(-0.5, 0))
    h = root.convolve(root)
    assert h.singularities().size == 0
    assert h.knots[:2].tolist() == [0, 1]
    assert h([0, 0.5]) == pytest.approx([np.pi] * 2, rel=2e-15, abs=0)


def test_a_chain_keeps_its_digits_and_its_size():
    f = h = bf.blendfun(gamma_density(0.3), (0, 4))
    for _ in range(20):
        h = h.convolve(f).restrict(0, 4)
    assert relative_error(h, gamma_density(21 * 0.3), 4 * NEAR_ZERO[40:]) < 1e-13
    assert len(h.knots) < 60


def test_a_chain_of_heavy_tails():
    f = h = bf.blendfun(lambda x: 1.16 * x**-2.16, (1, np.inf))
    for _ in range(20):
        h = h.convolve(f)
    assert h.integral() == pytest.approx(1, rel=3e-14, abs=0)
    assert h(1e30) == pytest.approx(21 * f(1e30), rel=1e-11, abs=0)
    assert len(h.knots) < 60


def test_vectors():
    x = bf.identity((0, 1))
    h = np.stack([x**-0.5, x]).convolve(x)
    assert h(0.25) == pytest.approx([1 / 6, 1 / 384], rel=1e-14, abs=0)


def test_many_digits():
    f = bf.blendfun(lambda x: x**-0.5, (0, 1), dps=20)
    h = f.convolve(bf.blendfun(lambda x: x, (0, 1), dps=20))
    with mpmath.workdps(30):
        for x in map(mpmath.mpf, (1e-30, 0.5)):
            assert abs(h(x) / x**1.5 * 3 / 4 - 1) < 1e-19
        assert abs(h.integral() - 1) < 1e-19


def test_divergent_integrals_are_refused():
    slow = bf.blendfun(lambda x: 1 / np.sqrt(1 + x * x), LINE)
    with pytest.raises(ValueError, match="does not decay fast enough"):
        slow.convolve(slow**0)
    assert slow.convolve((slow**0).restrict(0, 1))(1) == pytest.approx(np.arcsinh(1))
    with pytest.raises(ValueError, match="pole"):
        slow.convolve(bf.blendfun(lambda x: 1 / x, (0, 1), poles=True))
