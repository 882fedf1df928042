"""On a cut and on both sides of it, values and slopes are those of NumPy and SciPy."""

import numpy as np
import pytest
import scipy.special as sp

import blendfun as bf

ELEMENTARY = "sqrt log log2 log10 log1p arcsin arccos arctan arcsinh arccosh arctanh"
WITH_CUTS = {name: getattr(np, name) for name in ELEMENTARY.split()} | {
    "fractional power": lambda z: z**0.3,
    "complex power": lambda z: np.power(z, 1j),
    "varying power": lambda z: z**z,
    "negative base": lambda z: (-2) ** z,
    "loggamma": sp.loggamma,
    "exp1": sp.exp1,
    "expi": sp.expi,
    "jv": lambda z: sp.jv(0.3, z),
    "yv": lambda z: sp.yv(1, z),
    "iv": lambda z: sp.iv(0.3, z),
    "kv": lambda z: sp.kv(1, z),
}
# On the real axis these run along each cut, with zero parts of either sign.
INNER = [
    lambda z: z,
    lambda z: -z,
    lambda z: 1 - z,
    lambda z: -z - 1,
    lambda z: 1j * z,
    lambda z: -1j * z,
    lambda z: 1 - z**2,
    lambda z: -9 / z,
    lambda z: -9 * z**-1,
    lambda z: np.conj(-z),
    lambda z: 4 * np.cos(z),
    lambda z: (1j * z) ** 3 / 4,
]
POINTS = [complex(x, y) for x in (2.3, -2.3) for y in (0.0, -0.0, 1e-9, -1e-9)]


@pytest.mark.parametrize("dps", [None, 20])
@pytest.mark.parametrize("name", [*WITH_CUTS, "angle"])
def test_series(name, dps):
    outer, h = WITH_CUTS.get(name, np.angle), 1e-6
    for k, inner in enumerate(INNER):
        for z in POINTS:
            near = np.array([complex(z.real + d, z.imag) for d in (0, h, -h)])
            value, right, left = outer(inner(near))
            got = bf.taylor(lambda z, g=inner: outer(g(z)), z, 1, dps=dps)
            want = pytest.approx([value, (right - left) / (2 * h)], rel=1e-6, abs=1e-7)
            assert got.astype(complex) == want, (k, z)


@pytest.mark.parametrize("dps", [None, 20])
@pytest.mark.parametrize("name", [*ELEMENTARY.split(), "negative base"])
def test_along_a_cut(name, dps):
    x = np.array([2.3, 2.4])
    for inner in INNER[:3] + INNER[5:6]:

        def f(t, inner=inner):
            return WITH_CUTS[name](inner(t + 0j))

        want = pytest.approx(f(x), rel=1e-12, abs=0)
        assert bf.blendfun(f, (2.25, 2.5), dps=dps)(x).astype(complex) == want
        y = bf.solve_ivp(lambda t, y: f(t), (2.25, 2.5), 0, dps=dps)
        assert y(x, 1).astype(complex) == want


@pytest.mark.parametrize("dps", [None, 20])
@pytest.mark.parametrize("name", ELEMENTARY.split())
def test_a_blend_along_a_cut(name, dps):
    t, x = bf.identity((2.25, 2.5), dps=dps), np.array([2.3, 2.4])
    for inner in t + 0j, 1 - (t + 0j), 1j * t, -1j * t:
        want = WITH_CUTS[name](inner(x).astype(complex) + 0)
        got = WITH_CUTS[name](inner)(x).astype(complex)
        assert got == pytest.approx(want, rel=1e-12, abs=0)
