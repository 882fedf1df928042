"""Answers come from the stored values, whatever the error estimate says."""

import contextlib
import dataclasses
import math
import random
import warnings

import numpy as np
import pytest
from formulas import random_formula
from hypothesis import given, settings
from hypothesis import strategies as st

import blendfun as bf


def inflated(f, factor):
    """Return the same stored values, with an estimate that is so many times larger."""
    pieces = f._pieces
    ends = [dataclasses.replace(e, errors=e.errors * factor) for e in pieces.end_pieces]
    pieces = pieces.but(
        error=pieces.error * factor,
        error_pattern=pieces.error_pattern,
        end_pieces=tuple(ends),
    )
    return f._of(pieces)


@contextlib.contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.AccuracyWarning)
        yield


def points(f):
    return np.linspace(*np.clip(np.array(f.domain, float), -30, 30), 203)[1:-1]


def answers(f, level):
    x = points(f)
    jobs = {
        "roots": lambda: f.roots(),
        "solve": lambda: f.solve(level),
        "extrema": lambda: f.extrema(),
        "range": lambda: [f.min(), f.max(), f.norm(np.inf)],
        "argmax": lambda: f(f.argmax()),
        "abs": lambda: abs(f - level)(x),
        "sign": lambda: np.sign(f - level)(x),
        "maximum": lambda: np.maximum(f, level)(x),
        "square": lambda: (f * f)(x),
        "arctan": lambda: np.arctan(f)(x),
        "slope": lambda: f.diff()(x),
    }
    if np.isfinite(np.array(f.domain, float)).all():
        jobs["norms"] = lambda: [f.norm(1), f.norm(2)]
    return {name: np.array(job(), float) for name, job in jobs.items()}


def assert_same_answers(f, factor):
    with quietly():
        y = np.array(f(points(f)), float)
        level = 0.37 * y.min() + 0.63 * y.max()
        before, after = answers(f, level), answers(inflated(f, factor), level)
    for name, found in before.items():
        size = abs(found[np.isfinite(found)]).max(initial=0)
        assert after[name].shape == found.shape, name
        np.testing.assert_allclose(after[name], found, 0, 1e-11 * size, err_msg=name)


WAYS = (
    lambda f, domain: bf.blendfun(lambda x: f(x, np), domain),
    lambda f, domain: bf.blendfun(lambda x: f(float(x), math), domain),
    lambda f, domain: f(bf.identity(domain), np),
)


@settings(max_examples=9, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(WAYS))
def test_an_estimate_1e20_times_larger_changes_no_answer(seed, way):
    assert_same_answers(way(*random_formula(seed)), 1e20)


KINDS = {
    "double root": lambda: bf.blendfun(lambda x: (x - 0.3) ** 2 * np.exp(x)),
    "near miss": lambda: bf.blendfun(lambda x: (x - 0.3) ** 2 + 1e-12),
    "close pair": lambda: bf.blendfun(lambda x: np.cos(x - 0.3) - 1 + 1e-9),
    "high power": lambda: bf.blendfun(lambda x: (x - 0.3) ** 7),
    "tails": lambda: bf.blendfun(lambda x: np.sin(x) * np.exp(-x * x), (-9, 9)),
    "kinks": lambda: abs(np.sin(5 * bf.identity())) - 0.5,
    "jumps": lambda: bf.blendfun([np.exp, np.sin, -1], (-1, -0.2, 0.5, 1)),
    "stairs": lambda: np.floor(20 * bf.identity()) * 0.1 + 0.05,
    "cusp": lambda: bf.blendfun(lambda x: np.sqrt(x) - 0.4, (0, 1)),
    "exponents": lambda: bf.blendfun(
        lambda x: np.cos(5 * x) * x**0.3, (0, 1), exponents=(0.3, 0)
    ),
    "logarithm": lambda: bf.blendfun(lambda x: np.log(x) + 2, (0, 1)),
    "infinite": lambda: bf.blendfun(lambda x: (x - 2) / (1 + x * x), (0, np.inf)),
    "digits": lambda: bf.blendfun(lambda x: np.sin(2 * x) - 0.5, dps=20),
}


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_of_function_keeps_its_answers(name):
    assert_same_answers(KINDS[name](), 1e25 if name == "digits" else 1e20)


@pytest.mark.parametrize("factor", [1e8, 1e12, 1e16, 1e200])
def test_so_does_any_other_factor(factor):
    assert_same_answers(KINDS["close pair"](), factor)


def test_vectors_and_complex_values():
    wave = bf.blendfun(lambda x: np.sin(3 * x) * np.exp(1j * x), (-2, 2))
    for f in wave, np.stack([wave.real, wave.imag]):
        with pytest.warns(bf.AccuracyWarning, match="stored values"):
            roots = inflated(f, 1e20).roots()
        np.testing.assert_allclose(roots, [-np.pi / 3, 0, np.pi / 3], atol=1e-14)


@pytest.mark.parametrize(
    "job", [abs, np.sign, np.floor, "roots", "extrema", "max", "argmin", "norm"]
)
def test_an_answer_with_no_meaning_warns(job):
    f = inflated(bf.blendfun(np.sin, (1, 7)), 1e20)
    with pytest.warns(bf.AccuracyWarning, match="stored values"):
        getattr(f, job)() if isinstance(job, str) else job(f)


def test_only_answers_that_hang_on_the_lost_digits_warn():
    f = inflated(bf.blendfun(lambda x: np.cos(x) - 1 + 1e-10, (-1, 2)), 1e8)
    with pytest.warns(bf.AccuracyWarning, match="roots used the stored values"):
        np.testing.assert_allclose(f.roots(), np.array([-1, 1]) * 2e-10**0.5, 1e-5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(f.solve(-0.3)) == 2 and len(f.extrema()) == 1


@pytest.mark.parametrize("tol", [None, 1e-4, 1e-7])
@pytest.mark.parametrize("module", [np, math])
def test_the_noise_of_the_source_still_counts_after_saving(tol, module, tmp_path):
    f = bf.blendfun(lambda x: module.sin(3 * x - 0.4) ** 2, (0, 2), tol=tol)
    for g in f, 3 * (f + 1) - 3, inflated(f, 1e20) if tol is None else f:
        g.save(tmp_path / "f.json")
        with quietly():
            roots, again = g.roots(), bf.load(tmp_path / "f.json").roots()
        np.testing.assert_allclose(roots, [0.4 / 3, (0.4 + np.pi) / 3], atol=1e-2)
        np.testing.assert_allclose(again, roots, atol=tol or 1e-13)


def _unit(f):
    return f / (f.norm(np.inf) or 1)


STEPS = (
    lambda f, x, c: f + c * np.sin(5 * x),
    lambda f, x, c: f * (x - c),
    lambda f, x, c: f / (2 + f * f),
    lambda f, x, c: np.cos(3 * f) - c,
    lambda f, x, c: abs(f - c) - 0.2,
    lambda f, x, c: np.maximum(f, c * x),
    lambda f, x, c: f * np.sign(x - c),
    lambda f, x, c: f.diff() + c,
    lambda f, x, c: f.cumsum() - c / 4,
    lambda f, x, c: f(np.sin(2 * x + c)),
    lambda f, x, c: f.convolve(np.cos(x + c)).restrict(-1, 1),
    lambda f, x, c: f((x + c * x * (1 - x * x) / 3).inverse()),
    lambda f, x, c: inflated(f, 1e7),
)


def check_chain(seed, steps=8):
    draw, x = random.Random(seed), bf.identity()
    f = np.sin(draw.uniform(1, 6) * x + 1)
    z = np.sort(np.random.default_rng(seed).uniform(-1, 1, 300))
    for _ in range(steps):
        f = _unit(draw.choice(STEPS)(f, x, draw.uniform(-0.9, 0.9)))
        y, rounding = f(z), 1e-12
        assert abs(f)(z).min() >= -rounding
        assert f.min() - rounding <= y.min() and y.max() <= f.max() + rounding
        clear = abs(y) > rounding
        before = f.roots(jumps=True).searchsorted(z[clear])
        assert (np.diff(before)[np.diff(y[clear] > 0)] > 0).all()


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_invariants_of_random_chains(seed):
    with quietly():
        check_chain(seed)
