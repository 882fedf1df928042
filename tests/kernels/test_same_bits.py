"""Interpreted and compiled kernels give the same bits."""

import contextlib
import importlib
import math
import os
import pickle
import pkgutil

import numpy as np
import pytest

import blendfun as bf
from blendfun._api import tour
from blendfun._jit import compiler, interpreter
from blendfun._jit.primitives import Abandoned, c_function, meter
from blendfun._kernels import evaluate_by_numpy, series_recurrences

pytestmark = [
    pytest.mark.usefixtures("always_compiled"),
    pytest.mark.skipif(
        os.environ.get("NUMBA_DISABLE_JIT", "0") != "0", reason="nothing is compiled"
    ),
]
KERNELS = {
    value: f"{name}.{value.source.__name__}"
    for _, name, _ in pkgutil.iter_modules(bf._kernels.__path__)
    for value in vars(importlib.import_module(f"blendfun._kernels.{name}")).values()
    if isinstance(value, compiler.kernel) and value.source.__module__.endswith(name)
}


def bits(value):
    """Return something to compare that tells -0.0 from 0.0, but no NaN from another."""
    if isinstance(value, tuple | list):
        return [type(value), *map(bits, value)]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, repr(value.tolist())
    return repr(value)


@contextlib.contextmanager
def both_ways():
    """Run each call of a kernel both ways, compare, and collect the kernels called."""
    compiled, seen = compiler.kernel.__call__, set()

    def compare(kernel, *arguments):
        if arguments[0].dtype.hasobject:
            return compiled(kernel, *arguments)
        copies = tuple(a.copy() if isinstance(a, np.ndarray) else a for a in arguments)
        ours = interpreter.run(kernel.source, copies, math.inf)[0]
        theirs = compiled(kernel, *arguments)
        same = bits((ours, copies)) == bits((theirs, arguments))
        if not same:  # a failed assertion could be caught as a callable's error
            differing.add(f"{KERNELS[kernel]} {compiler._describe(arguments)}")
        seen.add(kernel)
        return theirs

    differing = set()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiler.kernel, "__call__", compare)
        yield seen
    assert sorted(differing) == []


def test_every_kernel_on_the_tour():
    with both_ways() as seen:
        for job in tour.JOBS.values():
            for unit in tour.UNITS:
                job(unit)
    assert [name for kernel, name in KERNELS.items() if kernel not in seen] == []


@pytest.mark.parametrize("unit", [1, 1 - 2j])
def test_awkward_numbers(unit):
    with both_ways():
        for size in 1e-310, 1e-160, 1e300:
            f = bf.BlendString([0, 1e-3, 7], size * unit * np.arange(9).reshape(3, 3))
            x = np.array([np.nan, np.inf, -0.0, 1e-320, 3, 1e200])
            f(x, extrapolate=True), f(x[2:5], 3), f.integral(), f.roots()
        bf.blendfun(lambda x: unit * abs(x - 0.3) + np.sign(x)).cumsum()
        bf.blendfun(lambda x: unit * np.sin(x) / x)
        bf.taylor(lambda x: np.exp(1 / x), unit * 2e-2, 60)
        bf.solve_ivp(
            lambda t, y: np.tanh(y) * np.log(2 + t) / np.cosh(t), (0, 1), [unit]
        )


@pytest.mark.parametrize("order", [0, 5, 15, 16, 40])
def test_evaluation_by_numpy(order):
    rng = np.random.default_rng(order)
    data = [rng.normal(size=(rng.integers(1, order + 2), 2)) for _ in range(9)]
    f = bf.BlendString(np.arange(9) / 7, [*data[1:], rng.normal(size=(order + 1, 2))])
    x = np.concatenate([rng.uniform(-0.1, 1.3, 3000), f.knots, 2.0 ** -np.arange(99)])
    with both_ways():
        f(x, extrapolate=True), f(np.sort(x), extrapolate=True), repr(f)


def test_fused_multiply_add_on_arrays():
    """Numbers with few bits make ties, which two roundings would get wrong."""
    rng, count = np.random.default_rng(0), 20_000

    def sparse(spread):
        bits = 2.0 ** -rng.integers(0, 53, (3, count)) * rng.integers(-1, 2, (3, count))
        return (1 + bits.sum(axis=0)) * 2.0 ** rng.integers(-spread, spread, count)

    special = [0.0, -0.0, 1.0, -1.5, 1e-320, 3e-162, 1e154, 1.7e308, np.inf, np.nan]
    cases = [sparse(1), sparse(1), sparse(56)], np.meshgrid(special, special, special)
    for x, y, z in cases:
        meter.left = math.inf
        with np.errstate(all="ignore"):
            expected = np.vectorize(c_function("fma", 3))(x, y, z)
            assert bits(evaluate_by_numpy.fma(x, y, z)) == bits(expected)
            assert bits(x * y + z) != bits(expected)


def test_results_do_not_show_the_way(monkeypatch):
    def session():
        return pickle.dumps([tour.JOBS["roots"](unit) for unit in tour.UNITS])

    def interpreted(kernel, *arguments):
        return interpreter.run(kernel.source, arguments, math.inf)[0]

    compiled = session()
    monkeypatch.setattr(compiler.kernel, "__call__", interpreted)
    assert session() == compiled


def test_an_abandoned_call_leaves_its_arguments_as_they_were():
    rate, out = np.ones((1, 100)), np.zeros((1, 100))
    out[0, 0] = 1
    with pytest.raises(Abandoned):
        interpreter.run(series_recurrences.exponential.source, (rate, out), 1000)
    assert out.tolist() == [[1] + [0] * 99]
