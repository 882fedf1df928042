"""mpmath's global precision is set for the callables that use mpmath, and no others."""

import os
import signal
import threading

import mpmath as mp
import numpy as np
import pytest
from scipy import special

import blendfun as bf

JOBS = {
    "blendfun": lambda f: bf.blendfun(f, (1, 2), dps=25)(2),
    "taylor": lambda f: bf.taylor(f, 2, 3, dps=25)[0],
    "map": lambda f: bf.BlendFun([2], [], dps=25).map(f)(0),
    "solve_ivp": lambda f: bf.solve_ivp(lambda t, y: f(t), (1, 2), 0, dps=25)(2, 1),
    "find_root": lambda f: bf.find_root(lambda x: f(2 + 0 * x) - x, 1, dps=25).root,
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize(
    "f",
    [np.exp, special.i0, lambda x: np.sin(x) if x > 0 else x],
    ids=["ufunc", "special", "if"],
)
def test_other_callables_leave_it_alone(job, f, monkeypatch):
    changes, kind = [], type(mp.mp)
    setter = kind.prec.fset
    spy = property(kind.prec.fget, lambda c, n: (changes.append(c), setter(c, n)))
    monkeypatch.setattr(kind, "prec", spy)
    if job == "map" and f.__name__ == "<lambda>":
        f = abs  # map calls its function on both ends at once
    assert float(JOBS[job](f)) == pytest.approx(f(2.0), rel=1e-14, abs=0)
    assert not any(context is mp.mp for context in changes)


@pytest.mark.parametrize("job", JOBS)
def test_constants_made_by_mpmath_have_all_digits(job):
    got = JOBS[job](lambda x: mp.sqrt(2) * x)
    with mp.workdps(40):
        assert abs(got - mp.sqrt(8)) < 1e-24


@pytest.mark.parametrize(
    "rare", [lambda x: x * mp.sqrt(2), lambda x: mp.sqrt(2 * x * x)]
)
def test_mpmath_in_a_branch_that_no_probe_takes(rare):
    f = bf.blendfun(lambda x: rare(x) if x > 0.984375 else x, (0, 1), dps=25)
    with mp.workdps(40):
        assert abs(f(1) - mp.sqrt(2)) < 1e-24


@pytest.fixture
def during_a_loan():
    inside, finish = threading.Event(), threading.Event()

    def waiting(x):
        if mp.mp.dps > 50:
            inside.set()
            finish.wait(60)
        return x * mp.sqrt(2)

    thread = threading.Thread(target=lambda: bf.taylor(waiting, 0, 1, dps=50))
    thread.start()
    assert inside.wait(60)
    yield
    finish.set()
    thread.join()


def test_other_threads_carry_on(during_a_loan):
    assert bf.taylor(np.exp, 0, 2, dps=30)[2] == 0.5
    assert bf.BlendFun([mp.mpf(1)], []).dps == 15


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_inherits_no_loan(during_a_loan):
    if (child := os.fork()) == 0:
        signal.alarm(30)
        try:
            good = mp.mp.dps == 15 and bf.taylor(mp.exp, 0, 2, dps=30)[2] == 0.5
            os._exit(0 if good else 1)
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0
