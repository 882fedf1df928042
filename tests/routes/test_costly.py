"""Costly functions: few calls with survey=0, few digits with rtol, and workers."""

import cmath
import math
import multiprocessing
import random
import threading
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import costly
import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import blendfun as bf
from blendfun._numbers import progress

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")


class Counted:
    def __init__(self, f, noise=0):
        self.f, self.noise, self.calls = f, noise, []

    def __call__(self, x):
        self.calls.append(x)
        x = float(x)
        return self.f(x) * (1 + self.noise * random.Random(x).uniform(-1, 1))


def values(f, x):
    return np.array([f(v) for v in x])


@pytest.mark.parametrize(
    ("f", "domain", "chebpy"),  # the calls that ChebPy 0.11 makes
    [
        (math.exp, (-1, 1), 50),
        (lambda x: 1 / (1 + 25 * x * x), (-1, 1), 501),
        (lambda x: math.sin(100 * x), (-1, 1), 501),
        (lambda x: math.sin(x) + math.sin(x * x), (0, 15), 1014),
        (lambda x: math.exp(-x * x), (-20, 20), 1014),
        (lambda x: math.tanh(1000 * x), (-1, 1), 65532),
        (math.sin, (1e6, 1e6 + 3), 50),
    ],
)
def test_no_survey_makes_few_calls_and_none_twice(f, domain, chebpy):
    counted, x = Counted(f), np.linspace(*domain, 1001)
    g = bf.blendfun(counted, domain, survey=0)
    assert len(counted.calls) <= chebpy
    points = [x for x in counted.calls if isinstance(x, float)]
    assert len(set(points)) == len(points)
    assert abs(g(x) - values(f, x)).max() < min(1e-13, 8 * g.error())


def test_no_survey_is_still_accurate_locally():
    g = bf.blendfun(lambda x: x * math.exp(-x), (0, 300), survey=0)
    x = np.linspace(0.01, 300, 999)
    assert abs(g(x) / (x * np.exp(-x)) - 1).max() < 1e-12


def test_calls_fall_with_the_tolerance():
    counts = []
    for tol in 1e-4, 1e-10, None:
        counted, x = Counted(lambda x: math.log(3 + x)), np.linspace(-1, 1, 99)
        g = bf.blendfun(counted, tol=tol, survey=0)
        assert abs(g(x) - np.log(3 + x)).max() < (tol or 1e-14)
        counts.append(len(counted.calls))
    assert counts[0] <= 20 and counts[0] < counts[1] < counts[2]


@pytest.mark.parametrize(
    ("f", "domain", "integral"),
    [
        (lambda x: abs(x - 0.3), (-1, 1), 1.09),
        (lambda x: float(x > 0.3), (-1, 0, 1), 0.7),
        (math.sqrt, (0, 1), 2 / 3),
        (math.log, (0, 1), -1),
        (lambda x: math.exp(-x) / math.sqrt(x), (0, math.inf), math.sqrt(math.pi)),
        (lambda x: [math.cos(x), 1j * x], (0, 1), [math.sin(1), 0.5j]),
        (lambda x: 1 + math.cos(16 * math.acos(x)) ** 2, (-1, 1), 3 - 1 / 1023),
    ],
)
def test_what_the_samples_show_is_still_resolved(f, domain, integral):
    counted = Counted(lambda x: np.array(f(x)))
    g = bf.blendfun(counted, domain, survey=0)
    assert g.integral() == pytest.approx(integral, rel=1e-13, abs=0)
    assert len(counted.calls) < 3000


@pytest.mark.parametrize("survey", [1, 200, 20_000])
def test_the_survey_has_the_points_that_were_asked_for(survey):
    counted = Counted(math.exp)
    bf.blendfun(counted, survey=survey)
    assert survey < len(counted.calls) < survey + 80


def test_a_larger_survey_finds_a_narrower_spike():
    def spike(x):
        return 1 + np.exp(-(((x - 0.3137) / 2e-6) ** 2))

    assert bf.blendfun(spike, (0, 1), survey=100_000).max() == pytest.approx(2)


@pytest.mark.parametrize("survey", [None, 0])
@pytest.mark.parametrize(
    ("f", "domain"),
    [
        (lambda x: math.exp(-x * x), (-12, 12)),
        (lambda x: 1e-6 + (x - 0.2) ** 2, (-1, 1)),
        (lambda x: x * x * math.exp(-x), (0, 40)),
    ],
)
def test_rtol_gives_digits_everywhere_from_a_noisy_source(f, domain, survey):
    g = bf.blendfun(Counted(f, 1e-4), domain, rtol=1e-4, survey=survey)
    x = np.linspace(*domain, 2001)[1:]
    assert abs(g(x) / values(f, x) - 1).max() < 5e-4
    assert g.restrict(x[0], x[-1]).min() > 0


def test_the_looser_of_tol_and_rtol_holds():
    def bell(x):
        return math.exp(-x * x)

    both = bf.blendfun(bell, (-20, 20), rtol=1e-3, tol=1e-10)
    x = np.linspace(-20, 20, 2001)
    assert (
        abs(both(x) - np.exp(-x * x)) < np.maximum(1e-3 * np.exp(-x * x), 1e-10)
    ).all()
    assert len(both.knots) < len(bf.blendfun(bell, (-20, 20), rtol=1e-3).knots) / 4


def test_rtol_follows_an_infinite_tail():
    g = bf.blendfun(stats.norm.pdf, (0, np.inf), rtol=1e-3)
    assert g(30) == pytest.approx(stats.norm.pdf(30), rel=1e-3, abs=0)


def assert_same(f, g):
    x = np.linspace(*f.domain, 101)
    assert np.array_equal(f.knots, g.knots) and np.array_equal(f(x), g(x))


@pytest.mark.parametrize("survey", [None, 0])
@pytest.mark.parametrize("f", [costly.kinked, stats.norm.cdf, np.exp])
def test_threads_give_the_same_result(f, survey):
    with ThreadPoolExecutor(3) as pool:
        shared = bf.blendfun(f, survey=survey, workers=pool.map)
    assert_same(shared, bf.blendfun(f, survey=survey))


def test_points_go_out_in_batches():
    sizes = []

    def recording(f, points):
        sizes.append(len(points))
        return map(f, points)

    bf.blendfun(math.exp, workers=recording)
    rounds_of_eight = sum(math.ceil(size / 8) for size in sizes)
    assert sum(sizes) > 7 * rounds_of_eight


def test_processes_give_the_same_result():
    expected = bf.blendfun(costly.kinked, survey=50)
    assert_same(bf.blendfun(costly.kinked, survey=50, workers=2), expected)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert_same(bf.blendfun(costly.kinked, survey=50, workers=pool.map), expected)
        g = bf.blendfun(costly.zeta, (3, 3.1), dps=25, survey=0, workers=pool.map)
    with mpmath.workdps(30):
        assert abs(g(3) - mpmath.zeta(3)) < 1e-24


def test_a_dask_client_gives_the_same_result():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**options) as client:
        shared = bf.blendfun(math.exp, survey=0, workers=client.map)
    assert_same(shared, bf.blendfun(math.exp, survey=0))


def test_a_workers_failure_ends_the_job():
    before = set(multiprocessing.active_children())
    with pytest.raises(KeyError, match="the simulation failed"):
        bf.blendfun(costly.failing, workers=2, survey=0)
    with pytest.raises(BrokenExecutor):
        bf.blendfun(costly.crashing, workers=2, survey=0)
    assert set(multiprocessing.active_children()) <= before


def test_an_interrupt_ends_the_job():
    def interrupted(x):
        if float(x) > 0.99:
            raise KeyboardInterrupt
        return math.exp(x)

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(2) as pool:
        bf.blendfun(interrupted, workers=pool.map)
    assert threading.active_count() <= before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"workers": 2}, "can be pickled.*ThreadPoolExecutor"),
        ({"workers": 0}, "at least 1"),
        ({"workers": ThreadPoolExecutor()}, "pool.map"),
        ({"survey": -1}, "survey"),
        ({"rtol": 2}, "rtol must be between"),
    ],
)
def test_bad_keywords(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        bf.blendfun(lambda x: math.exp(x), **options)


def test_a_slow_build_names_its_remedies(monkeypatch, capsys):
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(progress, "_SLOW", 0)
    bf.blendfun(math.exp)
    assert "survey=0 or workers=" in capsys.readouterr().err


SMOOTH = [
    (math.exp, 0, 1),
    (lambda x: math.log(2 + x), -1, 1),
    (lambda x: 1 / (1 + 25 * x * x), -1, 1),
    (lambda x: 1 + math.sin(100 * x), 0, 1),
    (lambda x: math.exp(-x * x), -5, 6),
    (lambda x: 1 / (1 + x * x), 0, math.inf),
    (lambda x: x * x * math.exp(-x), 0, math.inf),
]


@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-13])
@pytest.mark.parametrize(("f", "a", "b"), SMOOTH)
def test_quad_with_no_survey_calls_about_as_often_as_scipy(f, a, b, rtol):
    ours, theirs = Counted(f), Counted(f)
    value, error = bf.quad(ours, a, b, rtol=rtol, survey=0)
    integrate.quad(theirs, a, b, epsabs=0, epsrel=rtol)
    assert len(ours.calls) <= 1.25 * len(theirs.calls)
    exact = bf.quad(f, a, b).value
    assert abs(value - exact) <= 1e-15 * exact + error <= 2 * rtol * exact


@pytest.mark.parametrize(
    ("f", "b", "integral"),
    [
        (lambda x: abs(x - 0.3), 1, 0.29),
        (lambda x: float(x > 0.3), 1, 0.7),
        (math.log, 1, -1),
        (lambda x: x**1.5, 1, 0.4),
        (lambda x: math.exp(-x / 1e-6), math.inf, 1e-6),
        (lambda x: (1 + x) ** -1.25, math.inf, 4),
        (lambda x: math.sin(x) / x, math.inf, math.pi / 2),
    ],
)
def test_quad_with_no_survey_resolves_what_it_sees(f, b, integral):
    value = bf.quad(Counted(f), 0, b, survey=0).value
    assert value == pytest.approx(integral, rel=1e-13, abs=0)


@pytest.mark.parametrize("survey", [None, 0])
def test_rtol_of_quad_is_relative_to_the_integral(survey):
    def cancelling(x):
        return math.cos(40 * x) + math.sqrt(x) * 1e-7

    exact = math.sin(40 * math.pi) / 40 + 1e-7 * math.pi**1.5 / 1.5
    value = bf.quad(cancelling, 0, math.pi, rtol=1e-5, survey=survey).value
    assert value == pytest.approx(exact, rel=1e-5, abs=0)
    noisy = bf.quad(Counted(math.exp, 1e-4), 0, 1, rtol=1e-4, survey=survey).value
    assert noisy == pytest.approx(math.e - 1, rel=1e-4, abs=0)


def test_the_workers_of_quad_give_the_same_result():
    assert bf.quad(math.pow, 0, 1, args=0.5, workers=2) == bf.quad(
        math.pow, 0, 1, args=0.5
    )
    with ThreadPoolExecutor(2) as pool:
        assert bf.quad(cmath.exp, 0, 1j, workers=pool.map) == bf.quad(cmath.exp, 0, 1j)


@pytest.mark.parametrize(
    "job", [bf.blendfun, lambda f, ends, **k: bf.quad(f, *ends, **k)]
)
def test_no_survey_does_not_make_the_unseen_zero(job):
    with pytest.warns(bf.AccuracyWarning, match="at every sample"):
        job(lambda x: math.exp(-(((x - 0.3137) / 1e-5) ** 2)), (0, 1), survey=0)
