"""Arrays, single numbers and compiled code agree on functions with end pieces."""

import numpy as np
import pytest

import blendfun as bf

INF = np.inf
WIDE = np.geomspace(1e-40, 1e40, 161)
CASES = {
    "tails": (lambda x: 1 / (1 + x * x), (-INF, INF), np.r_[-WIDE, WIDE]),
    "mixed powers": (lambda x: (x**-0.3 + x**-0.5) / (1 + x), (0, INF), WIDE),
    "logarithm": (lambda x: np.log(x) ** 2 * np.cos(x), (0, 0.9), WIDE[:80]),
    "complex": (lambda x: (1 + 2j * x) / (np.sqrt(x) * (1 + x * x)), (0, INF), WIDE),
    "inside": (lambda x: abs(x) ** -0.5, (-1, 0, 2), np.r_[-WIDE[:80], WIDE[:80]]),
}


@pytest.mark.parametrize("name", CASES)
def test_values(name):
    formula, domain, x = CASES[name]
    f = bf.blendfun(formula, domain)
    x = np.random.default_rng(0).permutation(x)
    assert f(x) == pytest.approx(formula(x), rel=1e-12, abs=0)
    x = np.concatenate([x, f.knots, [np.nan]])
    np.testing.assert_array_equal(f(x), [f(point) for point in x])
    np.testing.assert_array_equal(f(np.sort(x)), f(x)[np.argsort(x)])
    if name in ("complex", "inside"):
        np.testing.assert_array_equal(list(map(f.to_numba(), x)), f(x))


def test_vectors_layouts_and_limits():
    f = bf.blendfun(lambda x: [1 / (1 + x), x / (1 + x), x**-0.5], (0, INF))
    x = WIDE[:160].reshape(8, 20).T
    truth = np.stack([1 / (1 + x), x / (1 + x), x**-0.5], axis=-1)
    assert f(x) == pytest.approx(truth, rel=1e-12, abs=0)
    limits = np.array([[1, 0, INF], [0, 1, 0]])
    assert f([0, INF]) == pytest.approx(limits, rel=1e-14, abs=0)
    assert f(np.arange(1, 4)).shape == (3, 3) and f([]).shape == (0, 3)


def test_a_point_off_the_domain_is_refused():
    f = bf.blendfun(lambda x: 1 / (1 + x * x), (0, INF))
    with pytest.raises(bf.DomainError, match="x = -2"):
        f(np.r_[np.ones(100_000), -2])


def test_a_function_that_is_all_end_pieces():
    x = bf.identity((-INF, INF))
    points = np.array([-INF, -3, 0, 0.5, 1e300, np.nan])
    np.testing.assert_allclose(x(points), points, rtol=3e-16)
