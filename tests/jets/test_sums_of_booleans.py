"""A sum of comparisons that is read as "or" warns where that differs from a count."""

import warnings

import numpy as np
import pytest

import blendfun as bf


def proved(f):
    pytest.importorskip("flint")
    from blendfun import certify

    return float(certify.integral(f, 0, 1).mid)


def evolved(f):
    u = bf.solve_pde(
        lambda t, x, u: u.diff(2) + f(t), (0, 1), (0, 1), 0, "periodic", tol=1e-6
    )
    return u(0.5, 1)


INTEGRALS = [
    lambda f: bf.solve_ivp(lambda t, y: f(t), (0, 1), 0)(1),
    lambda f: bf.solve_bvp(lambda x, u: u.diff() - f(x), (0, 1), lambda u: [u(0)])(1),
    evolved,
    proved,
]


@pytest.mark.parametrize("integral", INTEGRALS)
def test_the_warning_and_its_remedies(integral):
    with pytest.warns(bf.AccuracyWarning, match="sum of comparisons"):
        assert integral(lambda x: (x > 0.25) + (x > 0.5)) == pytest.approx(
            0.75, abs=1e-4
        )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for f, area in [
            (lambda x: 1 * (x > 0.25) + (x > 0.5), 1.25),
            (lambda x: (x > 0.25) | (x > 0.5), 0.75),
            (lambda x: (x < 0.25) + (x > 0.5), 0.75),
        ]:
            assert integral(f) == pytest.approx(area, abs=1e-4)


def test_taylor():
    with pytest.warns(bf.AccuracyWarning, match="sum of comparisons"):
        bf.taylor(lambda x: (x > 0.25) + (x > 0.5), 0.9, 1)
    assert bf.taylor(lambda x: 1 * (x > 0.25) + (x > 0.5), 0.9, 1).tolist() == [2, 0]


def test_eigs():
    with pytest.warns(bf.AccuracyWarning, match="sum of comparisons"):
        bf.eigs(
            lambda x, u: ((x > 0.25) + (x > 0.5)) * u - u.diff(2),
            (0, 1),
            lambda u: [u(0), u(1)],
            k=1,
        )


@pytest.mark.filterwarnings("error")
def test_sampled_callables_count():
    def f(x, y=0):
        return (x > 0.25) + (x > 0.5) + 0 * y

    assert bf.blendfun(f, (0, 1)).integral() == pytest.approx(1.25)
    assert bf.quad(f, 0, 1).value == pytest.approx(1.25)
    assert bf.blendfun2(f, (0, 1), (0, 1)).integral() == pytest.approx(1.25)
    assert np.isclose(f(bf.identity((0, 1))).integral(), 1.25)
