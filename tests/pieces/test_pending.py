"""An estimate that is made late is the one that would have been made at once."""

import gc
import pickle
import weakref

import mpmath
import numpy as np
import pytest

import blendfun as bf
from blendfun._pieces import error_model, regular_calculus
from blendfun._pieces.pieces import Pieces


@pytest.mark.parametrize("dps", [None, 25])
def test_an_antiderivative_inherits_the_errors_of_its_operand(dps):
    f = bf.blendfun(lambda x: np.sin(9 * x), tol=1e-8, dps=dps)._pieces
    with f.arithmetic.working():
        late = regular_calculus.antiderivative(f)
        fresh = Pieces(late.ends, late.data, late.orders, 0 * f.error, f.arithmetic)
        at_once = error_model.inheriting(fresh, [error_model.integrated(f)])
    with mpmath.workdps(5):
        assert np.array_equal(late.error, at_once.error)
    assert np.array_equal(late.error_pattern, at_once.error_pattern)


@pytest.mark.parametrize("operation", [bf.BlendString.cumsum, lambda f: f * f])
def test_a_pickle_holds_the_estimate(operation):
    f, x = bf.blendfun(lambda x: np.sin(9 * x), tol=1e-8), np.linspace(-1, 1, 9)
    restored = pickle.loads(pickle.dumps(operation(f)))
    assert type(restored._pieces) is Pieces
    assert np.array_equal(restored.error(x), operation(f).error(x))
    assert restored.error() > 1e-14


@pytest.mark.parametrize("operation", [bf.BlendString.cumsum, lambda f: f * f])
def test_a_loop_keeps_no_earlier_steps_alive(operation):
    f = operation(bf.blendfun(np.cos))
    first = weakref.ref(f._pieces)
    f = operation(operation(f))
    gc.collect()
    assert first() is None


@pytest.mark.parametrize("seed", range(6))
def test_the_ceiling_of_a_product_covers_its_estimate(seed):
    rng = np.random.default_rng(seed)
    size, k, tol = (
        10 ** rng.uniform(-20, 20),
        rng.uniform(1, 30),
        10.0 ** -(4 + 2 * seed),
    )
    f = bf.blendfun(lambda x: size * np.sin(k * x), tol=tol)
    g = np.exp(k * bf.identity()).cumsum()
    product = (f * g)._pieces
    assert product.error.max() <= 4 * product.error_ceiling


def test_a_product_that_loses_its_digits_still_warns():
    f, g = (bf.blendfun(lambda x, k=k: np.exp(k * x), tol=1e-12) for k in (20, -20))
    with pytest.warns(bf.AccuracyWarning, match="multiply has lost"):
        f * g
