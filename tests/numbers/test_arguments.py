"""Every function that takes `tol` checks it in the same way."""

from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import blendfun as bf

JOBS = [
    lambda tol: bf.blendfun(np.exp, (0, 1), tol=tol)(1),
    lambda tol: bf.solve_ivp(lambda t, y: y, (0, 1), 1, tol=tol)(1),
    lambda tol: bf.blendfun2(lambda x, y: np.exp(x), (0, 1), (0, 1), tol=tol)(1, 1),
]


@pytest.mark.parametrize("job", JOBS)
def test_tol(job):
    for tol in Fraction(1, 10**8), Decimal("1e-8"), mpmath.mpf(1e-8), np.float32(1e-8):
        assert job(tol) == pytest.approx(np.e, rel=1e-7, abs=0)
    for tol in "1e-3", 1e-3j, mpmath.mpc(1e-3), [1e-3], True:
        with pytest.raises(TypeError, match="real number"):
            job(tol)
    for tol in 0, 1, -1e-3, np.nan, True:
        with pytest.raises(ValueError, match="between 0 and 1"):
            job(tol)


def test_a_tol_below_the_precision_is_refused_by_blendfun_alone():
    with pytest.raises(ValueError, match="higher dps"):
        JOBS[0](1e-30)
    assert [job(1e-30) for job in JOBS[1:]] == pytest.approx([np.e] * 2)
