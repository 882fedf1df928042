"""Hopeless functions are refused soon, with advice that works; slow ones show it."""

import math
import re
import zlib

import numpy as np
import pytest
from scipy import integrate
from truth import error

import blendfun as bf
from blendfun._numbers import progress


def hashed_noise(x):
    return math.cos(x) + 1e-10 * zlib.crc32(np.float64(x).tobytes()) / 2**32


def by_a_solver(x):
    y = integrate.odeint(lambda y, t: -(0.1 + x) * y, 1, (0, 1), rtol=1e-9, atol=1e-9)
    return y[1, 0]


@pytest.mark.parametrize(
    "function", [hashed_noise, by_a_solver, lambda x: round(math.exp(x), 10)]
)
def test_noise_is_diagnosed_and_the_tol_works(function):
    calls = []

    def counted(x):
        calls.append(x)
        return function(float(x))

    with pytest.raises(bf.ResolutionError, match="tol=") as refusal:
        bf.blendfun(counted, (0, 2))
    assert len(calls) < 20_000
    tol = float(re.search(r"tol=([\d.e-]+\d)", str(refusal.value))[1])
    assert tol <= 1e-7
    assert error(bf.blendfun(counted, (0, 2), tol=tol), np.vectorize(function)) < tol


def test_endless_waves_are_refused_with_many_digits():
    with pytest.raises(bf.ResolutionError) as refusal:
        bf.blendfun(lambda x: x * np.sin(1 / x), (0, 1), dps=30)
    assert abs(refusal.value.location) < 0.01


def test_a_slow_construction_counts_its_values(monkeypatch, capsys):
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    bf.blendfun(np.exp)  # so that nothing is left to compile
    monkeypatch.setattr(progress, "DELAY", 0)
    bf.blendfun(math.exp)
    assert "values of the function" in capsys.readouterr().err
