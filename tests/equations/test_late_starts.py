"""A singular start away from t = 0, where the rounding of t is felt."""

import numpy as np
import pytest
from scipy.special import erfc

import blendfun as bf


@pytest.mark.filterwarnings("error")
def test_a_late_jump_is_no_instability():
    step = bf.identity((0, 1)) > 0.4
    u = bf.solve_pde(lambda t, x, u: u.diff(2), (0, 1), (5, 5.001), step, (0, 1))
    t = 5 + np.array([1e-7, 1e-5, 9e-4])
    x = 0.4 + np.sqrt(t - 5)
    missed = abs(u(x, t) - erfc((0.4 - x) / (2 * np.sqrt(t - 5))) / 2)
    assert (missed < np.minimum(u.error(x, t), 1e-9)).all()


def test_an_extremum_at_a_singular_start_warns():
    u = bf.solve_pde(lambda t, x, u: u.diff(2), (0, 1), (0, 1e-3), 1, (0, 0), tol=1e-8)
    with pytest.warns(bf.AccuracyWarning, match="extremum"):
        u.max()
    assert abs(u.restrict((0, 1), (1e-6, 1e-3)).max() - 1) < 1e-6
