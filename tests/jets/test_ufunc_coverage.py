"""Blends, callables and right-hand sides know the same ufuncs of NumPy."""

import numpy as np
import pytest

import blendfun as bf
from blendfun._jets.booleans import BOOLEAN
from blendfun._jets.elementary import ELEMENTARY

# These describe the format of doubles, and have no meaning at another precision.
ABOUT_DOUBLES = {"frexp", "nextafter", "spacing"}
ORDERINGS = {"less", "less_equal", "greater", "greater_equal"}
ON_FLOATS = sorted(
    {
        ufunc.__name__
        for ufunc in vars(np).values()
        if isinstance(ufunc, np.ufunc)
        and not ufunc.signature
        and any(types[0] == "d" for types in ufunc.types)
    }
    - ABOUT_DOUBLES
)


def test_jets_have_a_rule_for_every_ufunc_of_floats():
    assert sorted(set(ELEMENTARY) - {"real", "imag"}) == ON_FLOATS


@pytest.mark.parametrize("name", ON_FLOATS)
def test_three_ways_give_numpys_values(name):
    ufunc = getattr(np, name)

    def formula(x):
        second = 3 if name == "ldexp" else 1.25 - x
        result = ufunc(*[x + (name == "arccosh"), second][: ufunc.nin])
        return result[0] + 2 * result[1] if ufunc.nout > 1 else 1.0 * result

    domain, points = (0.3, 0.8), np.array([0.35, 0.55, 0.75])
    want = pytest.approx(formula(points), rel=1e-11, abs=1e-11)
    by_jets = [bf.taylor(formula, x, 1, dps=20)[0] for x in points]
    assert np.array(by_jets, float) == want
    assert bf.solve_ivp(lambda t, y: formula(t), domain, 0)(points, 1) == want
    if name in BOOLEAN and name not in ORDERINGS:  # which alone give step functions
        with pytest.raises(TypeError):
            formula(bf.identity(domain))
    else:
        assert formula(bf.identity(domain))(points) == want
