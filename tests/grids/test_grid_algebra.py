"""Algebra and composition of grids, against closed forms and by every route."""

import math
import re
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special

import blendfun as bf

UNIT = (-1, 1)
P, Q = np.random.default_rng(4).uniform(-1, 1, (2, 500))
x, y = bf.identity2()


def close(found, truth, tol=1e-13):
    np.testing.assert_allclose(found, truth, rtol=0, atol=tol * np.max(np.abs(truth)))


FORMULAS = {
    "polynomial": lambda x, y: (x - 2 * y) ** 5 / 3 - x * y + 1,
    "quotient": lambda x, y: np.sin(4 * x * y) * np.cos(3 * x + y) / (2 + x * y),
    "powers": lambda x, y: 2**x * (2 + x) ** (y * np.pi),
    "complex": lambda x, y: (np.exp(1j * x * y) ** 2.5).conj() + (1j * x).imag,
    "special": lambda x, y: special.erf(x + y) + np.hypot(x + 3, y),
    "edges": lambda x, y: abs(x - 0.3) * y + np.sign(y - 0.1) + np.floor(2 * x),
    "clipped": lambda x, y: np.clip(y, 0, 0.5) * np.maximum(x, -2),
    "cone": lambda x, y: np.sqrt(x * x + y * y),
    "vector": lambda x, y: np.exp(np.stack([x, x * y], -1) * [1, 2]) @ np.ones((2, 3)),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_results_agree_pointwise_within_their_error(name):
    g, truth = FORMULAS[name](x, y), FORMULAS[name](P, Q)
    close(g(P, Q), truth, 2e-14)
    assert (abs(g(P, Q) - truth) <= g.error(P, Q)).all()


@pytest.mark.parametrize(("u", "v", "size"), [(1, 1, 1), (1e-20, 3e20, 1e-150)])
def test_every_route_in_any_units(u, v, size):
    def f(x, y, m=np):
        return size * m.exp(x / u) * m.sin(x / u + 2 * y / v)

    sides = (-u, u), (-v, v)
    typed, called = f(*bf.identity2(*sides)), bf.blendfun2(f, *sides)
    fitted = bf.blendfun2(lambda x, y: f(x, y, math), *sides, survey=100)
    truth = size * np.exp(P + 1j * (P + 2 * Q))
    for g in typed, called, fitted:
        close(g(P * u, Q * v), truth.imag)
        close(g.max(), size * np.e)
    for g in typed, called:
        close(
            g(P * u, Q * v, (3, 4)) * u**3 * v**4,
            (16 * (1 + 1j) ** 3 * truth).imag,
            1e-12,
        )


def test_a_unit_feature_on_a_long_rectangle():
    def f(x, y):
        return 1 + x * y / (1 + x * x + y * y) ** 2

    side = -1e5, 3e5
    close(f(*bf.identity2(side, side))(P, Q), f(P, Q), 1e-12)
    g = bf.blendfun2(lambda x, y: 1 + x * y * np.exp(-x * x - y * y), side, side)
    close(g.max(), 1 + 0.5 / np.e)


def test_a_loop_keeps_its_digits():
    g, truth = x * y, P * Q
    for _ in range(20):
        g, truth = np.cos(g) / 2 + x / 4, np.cos(truth) / 2 + P / 4
    close(g(P, Q), truth)
    assert g.error() < 1e-12


def test_exact_and_precise_polynomials():
    s, t = bf.identity2((0, Fraction(1)), (0, 2))
    assert ((s + t / 3) ** 3 * s).integral() == Fraction(9, 10) + Fraction(10, 27)
    close(np.exp(s * t)(0.5, 1), np.exp(0.5))
    with mpmath.workdps(30):
        s, t = bf.identity2((0, mpmath.pi), (0, 1))
        assert abs((s * s * t).integral() - mpmath.pi**3 / 6) < 1e-29
        assert abs(s.norm() ** 2 - mpmath.pi**3 / 3) < 1e-28
    with pytest.warns(bf.AccuracyWarning, match="in doubles"):
        close(np.sin(s)(1, 1), np.sin(1))


def test_composition_every_way():
    g, t = np.exp(x) * y**2, bf.identity((0, 2 * np.pi))
    close(bf.blendfun(np.log, (1, 3))(2 + x * y)(P, Q, (1, 0)), Q / (2 + P * Q))
    close(g(x * y, x)(P, Q), np.exp(P * Q) * P * P)
    close(g(np.cos(t), np.sin(t)).integral(), 2 * np.pi * special.i1(1))
    close(g(0.5, np.sin(t))(1, 4), -8 * np.exp(0.5) * np.cos(2))
    close(abs(x)(np.cos(t), 0).integral(), 4)
    close(
        bf.blendfun2(lambda x, y: g(y, x), UNIT, UNIT)(P, Q, (2, 3)),
        2 * np.exp(Q),
        1e-11,
    )
    field = np.stack([-y, x])
    close(
        bf.solve_ivp(lambda _, z: field(*z), (0, 2), [0.5, 0])(2),
        [np.cos(2) / 2, np.sin(2) / 2],
    )
    for call in lambda: g(t, 0), lambda: g(2 * x, y), lambda: t(x):
        with pytest.raises(bf.DomainError):
            call()


def test_vector_calculus_and_norms():
    g = np.sin(x) * np.exp(2 * y)
    field = np.stack([g, x * y])
    close(g.laplacian()(P, Q), 3 * g(P, Q))
    close(field.divergence()(P, Q), np.cos(P) * np.exp(2 * Q) + P)
    close(field.curl()(P, Q), Q - 2 * g(P, Q))
    close(field.gradient()(0, 0.5), [[np.e, 0], [0.5, 0]])
    assert g.gradient().curl().norm() < 1e-14 and field[::-1][0].shape == ()
    close([(1e200 * x * y).norm(p) for p in (2, np.inf)], [2e200 / 3, 1e200])
    close(
        [(x - y).norm(1), (x * x).norm(1), (x + 1j * y).norm(np.inf)],
        [8 / 3, 4 / 3, 2**0.5],
    )


def test_svd():
    g = bf.blendfun2(
        lambda x, y: np.exp(1j * x * y) / (1 + 4 * (x - y) ** 2), UNIT, (0, 2)
    )
    u, s, v = g.svd()
    close((u(P) * s * v(Q + 1)).sum(axis=1), g(P, Q + 1), 1e-12)
    close(np.hypot.reduce(s), g.norm())
    close([u[3].dot(u[3]), u[3].dot(u[-1]), v[-1].dot(v[-1])], [1, 0, 1])
    close((x * y + 1).svd()[1], [2, 2 / 3])


def test_a_narrow_peak_of_an_operand_is_seen(monkeypatch):
    monkeypatch.setattr("blendfun._grids.grid_refine._LOCAL_CELLS", 0)  # to save time
    with pytest.warns(bf.AccuracyWarning, match="callable"):
        peak = np.exp(-1e9 * ((x - 0.3) ** 2 + y * y))
    close(peak.integral(), np.pi * 1e-9, 1e-5)
    with pytest.warns(bf.AccuracyWarning, match="zero at every sample"):
        bf.blendfun2(lambda x, y: np.exp(-1e12 * ((x - 0.3) ** 2 + y * y)), UNIT, UNIT)


@pytest.mark.parametrize("centre", [(0.3, 2e-4), (0.5003, 0.4998), (-1e-4, -0.61)])
def test_a_peak_on_the_edge_of_a_cell_is_whole(centre):
    def peak(x, y):
        return np.exp(-((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / 6e-4**2)

    area = bf.blendfun2(peak, UNIT, UNIT, tol=1e-8).integral()
    close(area, np.pi * 6e-4**2, 1e-5)


def test_a_kink_along_a_curve_is_refused_with_advice_that_works():
    with pytest.raises(bf.ResolutionError, match="kink.*callable") as caught:
        abs(x - y * y)
    at, tol = caught.value.location, re.search(r"tol=(\S+)\.", str(caught.value))[1]
    assert abs(at[0] - at[1] ** 2) < 1e-9
    g = bf.blendfun2(lambda x, y: abs(x - y * y), UNIT, UNIT, tol=float(tol))
    close(g(P, Q), abs(P - Q * Q), 4 * float(tol))
    assert (abs(g(P, Q) - abs(P - Q * Q)) <= g.error(P, Q)).all()


def test_bad_operands():
    for kind, cause, call in [
        (bf.ResolutionError, "singular", lambda: 1 / (x * x + y * y)),
        (bf.ResolutionError, "pole", lambda: 1 / (x - y)),
        (bf.ResolutionError, "not finite", lambda: np.log(x)),
        (bf.ResolutionError, "overflows", lambda: (1e200 * x) * (1e200 * y)),
        (bf.DomainError, "restrict", lambda: x + bf.identity2((0, 1))[0]),
        (TypeError, "identity2", lambda: x * bf.identity()),
        (TypeError, r"g\.max", lambda: np.max(x)),
        (ValueError, "finite", lambda: x + np.nan),
        (ValueError, "broadcast", lambda: np.stack([x, y]) + np.ones(3)),
        (ValueError, "np.stack", lambda: x.curl()),
        (ValueError, "1, 2 or", lambda: x.norm(3)),
        (ZeroDivisionError, "zero", lambda: x / 0),
    ]:
        with pytest.raises(kind, match=cause):
            call()


def test_costly_functions():
    calls = []

    def f(x, y):
        calls.append(None)
        return math.exp(9 * x + y) * (1 + 1e-9 * math.sin(1e9 * x * y))

    g = bf.blendfun2(f, UNIT, UNIT, rtol=1e-7, survey=0)
    assert len(calls) < 5000 and abs(g(P, Q) / np.exp(9 * P + Q) - 1).max() < 1e-5
    with ThreadPoolExecutor(2) as pool:
        twin = bf.blendfun2(f, UNIT, UNIT, rtol=1e-7, survey=0, workers=pool.map)
    assert (twin(P, Q) == g(P, Q)).all()
    for keyword in "rtol", "survey", "workers":
        with pytest.raises(ValueError, match=keyword):
            bf.blendfun2(f, UNIT, UNIT, **{keyword: -2})


def test_arrows_and_surfaces():
    field = np.stack([-y, x])
    arrows = field.plot(Figure().subplots()).collections[0]
    close([arrows.U, arrows.V], [-arrows.Y, arrows.X])
    ax = (x * y + 5).plot_surface(Figure().add_subplot(projection="3d"))
    assert 3.5 < ax.get_zlim()[0] < 4 and field._repr_png_().startswith(b"\x89PNG")
    assert "shape (2, 2)" in field.gradient()._repr_html_()
    with pytest.raises(TypeError, match="projection"):
        x.plot_surface(Figure().subplots())
