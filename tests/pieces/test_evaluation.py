"""Evaluation: NumPy's habits, the tuned kernels against the generic one, threads."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from truth import gap

import blendfun as bf
from blendfun._jit import threads
from blendfun._kernels import evaluate_high_order as high
from blendfun._kernels import evaluate_horner as horner
from blendfun._kernels import evaluate_real
from blendfun._numbers.arithmetic import DOUBLE
from blendfun._pieces import domains, evaluators
from blendfun._pieces import regular_calculus as calculus
from blendfun._pieces.pieces import from_series, pairs

GRID = np.linspace(0, 5, 24).reshape(2, 3, 4)
KINDS = "f2", "f4", ">f8", "g", "u1", "i8", "?", "c8", "O"
LAYOUTS = {
    "fortran": np.asfortranarray(GRID),
    "transposed": GRID.transpose(2, 0, 1),
    "strided": GRID[:, ::-1, ::2],
    "backward": GRID.ravel()[::-3],
    "broadcast": np.broadcast_to(GRID[0, 0], (3, 4)),
    "unaligned": np.frombuffer(b"0" + GRID.tobytes(), offset=1),
    "nested": GRID.tolist(),
    "empty": np.empty((0, 3)),
    **{kind: GRID.astype(kind) for kind in KINDS},
}


@pytest.fixture(scope="module")
def sine():
    return bf.blendfun(np.sin, (0, 1, 2.5, 5))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_array(sine, layout):
    x = LAYOUTS[layout]
    plain = np.array(x).astype(complex).real
    expected = np.array([np.sin(plain), np.cos(plain), -np.sin(plain)])
    for found in sine.derivatives(x, 2), np.array([sine(x, k) for k in range(3)]):
        assert found.shape == expected.shape
        np.testing.assert_allclose(found, expected, atol=1e-14)
    vector = (sine * [1, 2])(x)
    np.testing.assert_allclose(vector, expected[0][..., None] * [1, 2], atol=1e-14)


@pytest.mark.parametrize("x", [1, 1.0, True, np.float32(1), np.array(1.0), Fraction(1)])
def test_scalar_in_scalar_out(sine, x):
    assert type(sine(x)) is type(sine(x, 1)) is np.float64
    assert sine(x) == pytest.approx(np.sin(1), abs=2e-15)
    assert sine.derivatives(x, 2).shape == (3,)


def test_points_are_left_writable(sine):
    x = np.linspace(0, 5, 50)
    sine(x), sine.derivatives(x, 1)
    assert x.flags.writeable


@pytest.mark.parametrize("dps", [None, 20])
@pytest.mark.parametrize("nu", [0, 1, 9])
def test_nan_in_nan_out(dps, nu):
    f = bf.BlendString([0, 1, 2], [[1, 2], [3], [4]], dps=dps)
    assert np.isnan(float(f(np.nan, nu)))
    x = np.where(np.arange(40) == 20, np.nan, 0.5)
    for found in f(x, nu), f.derivatives(x, nu)[nu]:
        assert ((found != found) == np.isnan(x)).all()


@pytest.mark.parametrize("x", [5 + 1e-13, -1e-13, np.inf, 1 + 1j, [1] * 99 + [6.0]])
def test_points_off_a_string(sine, x):
    for call in sine, lambda x: sine(x, 1), lambda x: sine.derivatives(x, 1):
        with pytest.raises(bf.DomainError, match="off the domain.*extrapolate"):
            call(x)


def test_slack_and_extrapolation(sine):
    assert sine(np.nextafter(5, 6)) == pytest.approx(np.sin(5))
    z = np.array([-0.05, 5.1, 2 + 0.1j])
    assert gap(sine(z, extrapolate=True), np.sin(z)) < 1e-12
    cube = bf.BlendFun([0, 0], [1, 3])
    assert gap(cube([-7, 30, 2j]), [-343, 27000, -8j]) < 1e-14


@pytest.mark.parametrize("dps", [None, 16])
def test_a_point_within_slack_of_graded_knots_counts_as_the_end(dps):
    f = np.sqrt(bf.identity((0, 1), dps=dps))
    for x in -1e-17, [0.5] * 40 + [-1e-17], np.array([-1e-17 + 1e-18j]):
        assert np.ravel(f(x))[-1] == f(0.0)
    assert abs(f(1e-30 + 1e-17j) - 1e-15) < 1e-15
    slopes = f.derivatives(np.full(len(f.knots), -1e-17), 1)[:, 0]
    assert list(slopes) == list(f.derivatives(0.0, 1))


@pytest.mark.parametrize(
    ("arguments", "kind"),
    [
        ((None,), TypeError),
        (("1",), TypeError),
        ((1, -1), ValueError),
        ((1, 0.0), TypeError),
    ],
)
@pytest.mark.parametrize("dps", [None, 20])
def test_bad_calls(arguments, kind, dps):
    with pytest.raises(kind):
        bf.identity(dps=dps)(*arguments)


def random_string(order, ragged, kind):
    rng = np.random.default_rng(order)
    knots = np.cumsum(rng.uniform(0.2, 1, 7))
    lengths = rng.integers(1, order + 2, 7) if ragged else np.full(7, order + 1)
    lengths[3], lengths[5] = order + 1, lengths[5] * (not ragged)
    unit = 1 + 2j if kind is complex else 1
    return bf.BlendString(
        knots,
        [
            unit ** np.arange(n) / 3.0 ** np.arange(n) * rng.normal(size=n)
            for n in lengths
        ],
    )


def generic(pieces, x):
    out = np.empty((len(x), 1), pieces.data.dtype)
    horner.values(*pieces.table, domains.locate(pieces, x), x, out)
    return out[:, 0]


def assert_within_rounding(found, pieces, x):
    """Compare with the generic kernel, allowing for terms that cancel."""
    size = pieces.bounds[domains.locate(pieces, x)]
    assert (abs(found - generic(pieces, x)) <= 2e-14 * size).all()


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("ragged", [False, True])
@pytest.mark.parametrize("order", [0, 1, 6, 7, 8, 14, 15, 16, 23, 24, 31, 32, 47, 100])
def test_tuned_kernels_match_the_generic_one(order, ragged, kind):
    f = random_string(order, ragged, kind)
    pieces, rng = f._pieces, np.random.default_rng(0)
    assert evaluators.line(pieces)
    dense = np.sort(np.concatenate([np.linspace(*f.domain, 4001), f.knots]))
    for x in dense, dense[::-1].copy(), rng.permutation(dense), dense[::97].copy():
        assert gap(f(x), generic(pieces, x)) < 1e-14
        assert gap(f(x + 0j), generic(pieces, x)) < 1e-14
        for nu, row in enumerate(f.derivatives(x, 3)):
            assert_within_rounding(row, calculus.derivative(pieces, nu), x)
    x = np.concatenate([dense[::97], f.knots])
    assert gap([f(float(z)) for z in x], generic(pieces, x)) < 1e-14


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("order", [3, 15, 16, 40])
def test_a_value_does_not_depend_on_the_other_points(order, kind):
    f = random_string(order, order % 2 == 0, kind)
    x = np.sort(np.concatenate([np.linspace(*f.domain, 3000), f.knots]))
    shuffle, expected = np.random.default_rng(0).permutation(len(x)), f(x)
    assert (f(x[shuffle]) == expected[shuffle]).all()
    assert [f(point) for point in x[::29].tolist()] == expected[::29].tolist()
    assert (f.derivatives(x, 1)[0] == expected).all()
    assert ((f * 1)(x)[shuffle] == (f * [1, 1, 1])(x[shuffle]).T).all()


KNOTS = {
    "even": np.linspace(-3, 7, 101),
    "graded": np.concatenate([[0], 2.0 ** np.arange(-1060, 1)]),
    "far": np.concatenate([-(2.0 ** np.arange(1020, 0, -3)), 2.0 ** np.arange(1020)]),
    "crowded": 1 + np.arange(50) * 2.0**-52,
}


@pytest.mark.parametrize("knots", KNOTS.values(), ids=KNOTS)
@pytest.mark.parametrize("count", [5, 700, 40_000])
def test_every_point_finds_its_piece(knots, count):
    """On a staircase the value is the number of the piece, even at and beside knots."""
    steps = np.arange(len(knots) - 1.0)
    data = np.repeat(steps, 2).reshape(-1, 2, 1)
    f = bf.BlendString._of(from_series(pairs(knots), data, (0, 0), DOUBLE))
    rng = np.random.default_rng(count)
    beside = np.nextafter(knots[1:], -np.inf), np.nextafter(knots[:-1], np.inf)
    anywhere = rng.uniform(knots[0], knots[-1], len(knots))
    x = rng.choice(np.concatenate([knots, *beside, anywhere, [np.nan]]), count)
    narrow_start = np.concatenate([rng.choice(knots[20:23], 600), x])
    for z in x, np.sort(x), narrow_start, np.concatenate([np.full(600, np.nan), x]):
        expected = np.searchsorted(knots[1:-1], z, side="right") + 0 * z
        np.testing.assert_array_equal(f(z), expected)


@pytest.fixture
def cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(3), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    return monkeypatch


MANY = np.linspace(0, 5, 400_001)


def test_threads_give_the_serial_result(sine, cores):
    arrays = (
        MANY,
        np.random.default_rng(0).permutation(MANY),
        MANY[1:].reshape(500, -1).T,
    )
    shared = [sine(x) for x in arrays]
    with pytest.raises(bf.DomainError, match="x = 6"):
        sine(np.append(MANY, 6))
    cores.setenv("OMP_NUM_THREADS", "1")
    for x, found in zip(arrays, shared, strict=True):
        np.testing.assert_array_equal(found, sine(x))


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({}, 3),
        ({"OMP_NUM_THREADS": "1"}, 1),
        ({"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "8"}, 1),
        ({"OMP_NUM_THREADS": "2,1"}, 2),
        ({"OMP_NUM_THREADS": "many"}, 3),
    ],
)
def test_thread_variables(sine, cores, settings, count):
    seen, kernel = set(), evaluate_real.values_on_line

    def watched(*arguments):
        seen.add(threading.get_ident())
        return kernel(*arguments)

    for name, value in settings.items():
        cores.setenv(name, value)
    cores.setattr(evaluate_real, "values_on_line", watched)
    sine(MANY)
    assert threads.available() == count
    assert min(count, 2) <= len(seen) <= count


def test_under_the_threads_of_users(cores):
    f = bf.blendfun(np.sin, (0, 5))

    def work(k):
        return gap((f * f + k).derivative()(MANY), np.sin(2 * MANY))

    with ThreadPoolExecutor(4) as pool:
        assert max(pool.map(work, range(4))) < 1e-13


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_after_fork(sine, cores):
    expected = sine(MANY)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: np.testing.assert_array_equal(sine(MANY), expected), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0


@pytest.mark.parametrize(
    "order", [(257, 300), (987, 610), (5003, 2), (-1, 600), (9000, 9000)]
)
@pytest.mark.parametrize("kind", [1, 1e150, 1e-150j])
def test_the_kernel_for_high_grades_matches_the_generic_one(order, kind):
    rng = np.random.default_rng(sum(order))
    p, q = (kind * rng.normal(size=m + 1) * 0.9 ** np.arange(m + 1) for m in order)
    table = bf.BlendFun(p, q, (3, 2))._pieces.table
    x = np.concatenate([[2, 3, 2 + 1e-15], rng.uniform(2, 3, 300)])
    results = np.empty((2, len(x), 1), table[0].dtype)
    for kernel, out in zip((high.values, horner.values), results, strict=True):
        kernel(*table, np.zeros(len(x), np.intp), x, out)
    assert abs(results[0] - results[1]).max() <= 1e-13 * abs(results[1]).max()


def test_arrays_at_many_digits_match_single_calls():
    f = bf.blendfun(lambda x: [np.exp(5j * x), abs(x)], dps=30).derivative()
    x = np.linspace(-1, 1, 41)
    assert abs(f(x) - np.array([f(point) for point in x])).max() < 1e-29
