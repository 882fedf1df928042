"""Roots at many digits, where doubles can place them and where they cannot."""

import mpmath as mp
import numpy as np
import pytest

import blendfun as bf
from blendfun._roots import from_doubles


def check(f, truth, digits):
    found = f.roots()
    assert len(found) == len(truth)
    assert max(abs(a - b) for a, b in zip(found, truth, strict=True)) < 10.0**-digits


@pytest.mark.parametrize("dps", [20, 50, 200])
@pytest.mark.parametrize("size", ["1", "1e-900", "1e900"])
def test_plain_roots(dps, size):
    with mp.workdps(dps + 20):
        f = bf.blendfun(lambda x: np.sin(20 * x), dps=dps) * mp.mpf(size)
        check(f, [k * mp.pi / 20 for k in range(-6, 7)], dps)


@pytest.mark.parametrize("gap", ["1e-3", "1e-6", "1e-9", "1e-12"])
@pytest.mark.parametrize("count", [2, 3])
def test_clusters_that_doubles_would_merge(gap, count):
    with mp.workdps(80):
        roots = [mp.mpf(1) / 3 + k * mp.mpf(gap) for k in range(count)] + [0.875]
        f = bf.blendfun(lambda x: np.prod([x - r for r in roots]) * np.exp(x), dps=60)
        check(f, roots, 34)


@pytest.mark.parametrize(("offset", "count"), [("1e-30", 1), ("-1e-30", 0)])
def test_a_root_just_inside_or_outside_the_domain(offset, count):
    with mp.workdps(70):
        f = bf.blendfun(lambda x: np.sin(x - mp.mpf(offset)), (0, 1), dps=50)
        assert [abs(x - mp.mpf(offset)) < 1e-50 for x in f.roots()] == [True] * count


def test_a_near_miss_is_no_root():
    assert not len(bf.blendfun(lambda x: np.sin(x - 0.3) ** 2 + 1e-30, dps=50).roots())


def test_plain_roots_need_no_search_at_many_digits(monkeypatch):
    searched, isolating = [], from_doubles.isolate.isolating

    def spy(pieces, monotone=False):
        searched.append(pieces.arithmetic.dps)
        return isolating(pieces, monotone)

    f = bf.blendfun(lambda x: np.cos(4 * x), dps=50)
    monkeypatch.setattr(from_doubles.isolate, "isolating", spy)
    assert len(f.pieces) == 1 and len(f.extrema()) == 3 and searched == [None]
