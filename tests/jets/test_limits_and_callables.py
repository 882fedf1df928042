"""Series whose steps are singular, and callables with unusual habits."""

import math
from fractions import Fraction as F

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import blendfun as bf

CANCELLING = {
    "1/np.tanh(u) - 1/u": [0, F(1, 3), 0, F(-1, 45)],
    "(1 + u)**(1/u) / np.exp(1 + 0*u)": [1, F(-1, 2), F(11, 24), F(-7, 16)],
    "np.cos(np.sqrt(u))": [1, F(-1, 2), F(1, 24), F(-1, 720)],
    "1/np.sin(u)**4 - 1/u**4 - 2/u**2/3": [F(11, 45), 0, F(62, 945), 0],
    "np.log(np.sin(u)) - np.log(u)": [0, 0, F(-1, 6), 0],
    "np.sin(u)**10 / u**10": [1, 0, F(-5, 3), 0],
    "np.exp(-1/u)": [0, 0, 0, 0],
}


@pytest.mark.parametrize("dps", [None, 40])
@pytest.mark.parametrize("order", [0, 3])
@pytest.mark.parametrize("text", CANCELLING)
def test_singular_steps(text, order, dps):
    got = bf.taylor(eval(f"lambda u: {text}"), 0, order, dps=dps)
    with mp.workdps(50):
        errors = [abs(a - mp.mpmathify(b)) for a, b in zip(got, CANCELLING[text])]  # noqa: B905
    assert len(got) == order + 1 and max(errors) < 10.0 ** -(dps or 16)


def test_reciprocal_of_gamma_at_its_poles():
    f, g = (
        bf.BlendFun.from_function(h, (-3, -2), 9)
        for h in (lambda x: 1 / special.gamma(x), special.rgamma)
    )
    np.testing.assert_allclose([f.p, f.q], [g.p, g.q], rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    "text", ["u*np.log(u)", "u**2.5", "1 + 1e-30/u", "np.cos(np.exp(1/u))"]
)
def test_true_singularities_are_still_refused(text):
    with pytest.raises(bf.ResolutionError, match="no finite Taylor series"):
        bf.taylor(eval(f"lambda u: {text}"), 0, 3)


def test_a_reused_buffer():
    pair, listed, long = np.empty(2), [0, 0], np.empty(10**6)

    def on_scalars(out):
        def f(x):
            out[:] = math.sin(x), math.cos(x)
            return out

        return f

    for out in pair, listed:
        assert bf.blendfun(on_scalars(out))(0.3) == pytest.approx(
            [math.sin(0.3), math.cos(0.3)], abs=1e-15
        )
    f = bf.blendfun(lambda x: np.abs(np.sin(9 * x), out=long[: len(x)]), (0, np.pi))
    assert f.integral() == pytest.approx(2, abs=1e-14)


def test_a_density_estimate_is_scalar():
    kde = stats.gaussian_kde([-1, 1], bw_method=1)
    f = bf.blendfun(kde, (-3, 3))
    assert f.shape == () and f.max() == pytest.approx(kde(0)[0], abs=1e-15)
    assert bf.find_root(lambda x: kde(x) - kde(2), 1.5).root == pytest.approx(2)
    assert bf.blendfun(lambda x: [math.sin(x)]).shape == (1,)
    assert bf.blendfun(lambda x: np.ones(1) * x).shape == (1,)


def test_masked_values_are_undefined():
    with pytest.raises(bf.ResolutionError, match="NaN"):
        bf.blendfun(lambda x: np.ma.masked_less(np.asarray(x, float), 0))


@pytest.mark.parametrize("dps", [None, 20])
def test_math_on_a_path_says_what_to_use(dps):
    with pytest.raises(TypeError, match="only real numbers.*np.sin for math.sin"):
        bf.blendfun(math.log, (-1, 1j), dps=dps)


def test_a_list_of_blends_says_what_to_use():
    x = bf.identity()
    with pytest.raises(ValueError, match=r"3 breakpoints.*np\.stack"):
        bf.blendfun([x, x * x])
    assert list(bf.blendfun([x, x * x], (-1, 0, 1))([-0.5, 0.5])) == [-0.5, 0.25]


def test_derivatives_are_resolved_through_singular_steps():
    f = bf.blendfun(lambda u: np.cos(np.sqrt(u)), (0, 1), nder=3)
    want = pytest.approx([1, -1 / 2, 1 / 12, -1 / 120], abs=1e-14)
    assert len(f.pieces) < 4 and f.derivatives(0, 3) == want
