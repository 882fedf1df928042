"""`certify` as a user meets it: its answers, its refusals and its manners."""

import inspect
import io
import math
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import mpmath as mp
import numpy as np
import pytest
from numpy import polynomial
from scipy import special, stats

import blendfun as bf
from blendfun import certify
from blendfun._numbers import progress
from blendfun._proofs import formula
from blendfun.certify import Enclosure, NotProved


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(200):
        yield


@pytest.mark.parametrize("dps", [1, 15, 40])
@pytest.mark.parametrize(
    ("f", "a", "b", "truth"),
    [
        (np.exp, 1, Fraction(1, 3), lambda: mp.exp(mp.mpf(1) / 3) - mp.e),
        (lambda x: 0.1, 0, 0.3, lambda: mp.mpf(0.1) * 0.3),
        (lambda x: np.sqrt(1 - x**2), -1, 1, lambda: mp.pi / 2),
        (
            lambda x: np.sqrt(2 - 2 * np.cos(x)),
            -1,
            2,
            lambda: 8 - 4 * (mp.cos(0.5) + mp.cos(1)),
        ),
        (lambda x: np.where(x > 0, x**0.25, 0), -1, 1, lambda: mp.mpf(4) / 5),
        (lambda x: np.where(x > 1, np.log(x), 0), -1, 2, lambda: mp.log(4) - 1),
        (
            lambda x: 0 if x * x < 2 else x * np.sqrt(x * x - 2),
            0,
            2,
            lambda: mp.sqrt(8) / 3,
        ),
        (lambda x: np.floor(x * x), 0, 2, lambda: 5 - mp.sqrt(2) - mp.sqrt(3)),
        (lambda x: np.exp(-x * x), 10, 1000, lambda: mp.sqrt(mp.pi) * mp.erfc(10) / 2),
        (np.cos, 1e15, 1e15 + 1, lambda: mp.sin(1e15 + 1) - mp.sin(1e15)),
    ],
)
def test_integrals_are_true_and_tight(f, a, b, truth, dps):
    e = certify.integral(f, a, b, dps=dps)
    assert truth() in e and e.radius * 10**dps <= abs(e.mid)


def test_an_answer_that_may_be_zero_is_absolute():
    for e in (
        certify.integral(lambda x: 1e30 * np.sin(x), -1, 1),
        certify.integral(np.exp, 2, 2),
        certify.minimum(lambda x: 1 + np.cos(x), 0, 4),
    ):
        assert 0 in e and e.radius < 1e-15


def test_a_thousand_digits():
    with mp.workdps(1100):
        pairs = [
            (certify.integral(lambda x: abs(np.cos(x)), 0, 2, dps=1000), 2 - mp.sin(2)),
            (certify.roots(np.sin, 3, 4, dps=1000).unique[0], +mp.pi),
            (certify.maximum(lambda x: x * np.exp(-x), 0, 9, dps=1000), 1 / mp.e),
        ]
    assert all(truth in e and e.radius * 10**1000 < e.mid for e, truth in pairs)


def test_roots_at_ends_at_cuts_and_at_knots_count_once():
    p = polynomial.Polynomial.fromroots(range(9))
    for f in p, lambda x: np.prod(x - np.arange(9)):
        found = certify.roots(f, 8, 0)
        assert found.complete and all(k in e for k, e in enumerate(found.unique))
        assert len(found.unique) == 9
    bent = bf.BlendString([0, 1, 2], [[-1], [0], [5]])
    assert certify.roots(bent, 0, 2).unique == [Enclosure(1, 1)]
    (tiny,) = certify.roots(lambda x: np.sin(x) - 1e-200, -1, 1).unique
    assert tiny.radius < 1e-215 and abs(tiny.mid - Fraction(1e-200)) < 1e-215
    (early,) = certify.roots(lambda x: np.exp(x) - 1 - 1e-30, 0, 1, dps=40).unique
    assert mp.log1p(1e-30) in early and early.radius < 1e-70
    bell = certify.roots(lambda x: np.exp(-1e18 * x * x) * (x - 1) * 3, -9, 9)
    assert bell.complete and [1 in e for e in bell.unique] == [True]
    assert certify.roots(lambda x: np.floor(x) - 0.5, 0, 3).complete


def test_extremes_at_jumps_and_cusps():
    assert 1 in certify.maximum(lambda x: x % 1, 0, 3)
    assert 7 in certify.maximum(lambda x: np.where(x == 0.3, 7, x), 0, 1)
    assert 3 in certify.maximum(np.floor, 0, 3)
    assert 1 in certify.maximum(lambda x: 1 - np.sqrt(abs(x * x - 2)), 0, 3)
    assert mp.sqrt(0.5) in certify.minimum(lambda x: max(np.sin(x), np.cos(x)), 0, 1)


def test_a_blend_is_the_exact_polynomial_that_it_stores():
    data = [[Fraction(1, 3), 2, -1], [5, Fraction(-1, 7), 0], [0, 1, 1]]
    blends = [bf.BlendString([0, 1, 3], data), bf.BlendFun(data[0], [], (3, 0))]
    for f in *blends, bf.BlendFun(data[0], [2], (3, 0)):
        a, b = sorted(f.domain)
        assert f.integral(a, b) in certify.integral(f, a, b, dps=40)
        x = Fraction(5, 7)
        assert f(x * x, 2) + 1 in certify.maximum(lambda t, f=f: f(t * t, 2) + 1, x, x)
    assert blends[1](4) in certify.maximum(blends[1], 4, 4)
    with pytest.raises(NotProved, match="x = 3"):
        certify.integral(blends[0], 0, 4)
    step = np.sign(bf.identity())
    assert step(0) in certify.maximum(step, 0, 0)


@pytest.mark.parametrize("dps", [None, 40])
@pytest.mark.parametrize("rtol", [0.1, 1e-5])
def test_the_error_of_a_blend(dps, rtol):
    g = bf.BlendString.from_function(np.exp, [0, 1, 1.5], 4, dps=dps)
    e = certify.error(np.exp, g, rtol=rtol)
    seen = max(abs(mp.exp(x) - g(x)) for x in np.linspace(0.45, 0.55, 101))
    assert e.lower * 0.999 < float(seen) < e.upper * 1.001
    assert e.radius <= rtol * e.upper


@pytest.mark.parametrize(
    "name", ["Chebyshev", "Legendre", "Laguerre", "Hermite", "HermiteE"]
)
def test_the_error_of_a_series(name):
    p = getattr(polynomial, name)([1, -2, 0.5, 3], domain=(2, -1), window=(0, 3))
    x = np.linspace(-1, 2, 20_001)
    seen = abs(np.sin(9 * x) - p(x)).max()
    e = certify.error(lambda x: np.sin(9 * x), p, rtol=1e-9)
    assert float(e.mid) == pytest.approx(seen, rel=1e-6, abs=0)


def test_errors_at_rounding_level_at_a_hidden_spike_and_of_nothing():
    g = bf.blendfun(np.exp)
    assert 1e-18 < certify.error(np.exp, g).lower < 1e-15
    spiked = certify.error(lambda x: np.exp(x) + np.exp(-1e18 * (x - 0.3) ** 2), g)
    assert 0.8 < spiked.lower < 1.01 and spiked.upper > 0.99
    assert certify.error(g, g) == Enclosure(0, 0)
    assert certify.error(np.square, polynomial.Polynomial([0, 0, 1])).upper == 0


@pytest.mark.parametrize(
    ("f", "place"),
    [
        (np.tan, np.pi / 2),
        (lambda x: 0 / (x * x - 2), 2**0.5),
        (lambda x: np.arctan(1 / (x - 1.1)), 1.1),
        (lambda x: np.sqrt(1.25 - x), 1.25),
        (lambda x: np.sqrt((x - 1.1) ** 2 - 1e-30), 1.1),
        (lambda x: np.log(x - 3) - np.log(x - 3), 0),
        (lambda x: np.sign(np.log(x)), 0),
        (lambda x: special.gamma(0.5 - x), 0.5),
        (lambda x: special.hyp2f1(1, 1, 2, x + 1.5), 0),
        (lambda x: np.nan if x > 1.5 else 1, 1.5),
    ],
)
def test_poles_and_points_off_a_domain(f, place):
    for prove in certify.integral, certify.roots, certify.maximum:
        with pytest.raises(NotProved, match="defined and bounded") as caught:
            prove(f, 0, 2)
        assert caught.value.location == pytest.approx(place, abs=1e-9)


@pytest.mark.parametrize(
    "f",
    [
        *(math.sin, float, int, mp.sin, np.float64, stats.norm.pdf),
        *(lambda x: x * 1j, lambda x: [x, x], lambda x: np.interp(x, [0, 1], [0, 1])),
        *(
            lambda x: special.jv(x, 1),
            special.ndtri,
            lambda x: x * mp.pi,
            lambda x: None,
        ),
    ],
)
def test_what_balls_cannot_follow_is_refused(f):
    with pytest.raises(NotProved):
        certify.integral(f, 0.25, 0.5)


def test_a_function_cannot_swallow_an_undecided_branch():
    def f(x):
        try:
            return 1 if x > 1 else 0
        except BaseException:
            return 5

    assert 2 in certify.integral(f, 0, 3)


def test_a_blend_may_be_made_inside_a_function_that_branches():
    def f(x):
        return 1 if bf.BlendFun([0], [4])(x) ** 2 > 1 else 0

    assert 0.75 in certify.integral(f, 0, 1)


def test_a_long_loop():
    def f(x):
        y = x
        for _ in range(1500):
            y += abs(x)
        return y

    assert 1500 in certify.integral(f, -1, 1)


def test_work_is_limited_and_shown(monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(formula, "MAX_PROOF_WORK", 3000)
    for prove in certify.integral, certify.roots, certify.maximum:
        with pytest.raises(NotProved, match=r"used up its \d+,\d+ values near x = "):
            prove(lambda x: np.sin(1e6 * x) * np.cos(x * 1e5), 0, 1)
    assert "values of the function" in stream.getvalue()


def test_bad_arguments():
    for error, call in [
        (bf.DomainError, lambda: certify.integral(np.exp, 0, np.inf)),
        (bf.DomainError, lambda: certify.roots(np.exp, mp.nan, 1)),
        (TypeError, lambda: certify.integral(np.exp, 0, 1j)),
        (TypeError, lambda: certify.integral(3, 0, 1)),
        (ValueError, lambda: certify.maximum(np.exp, 0, 1, dps=0)),
        (TypeError, lambda: certify.error(np.exp, np.exp)),
        (ValueError, lambda: certify.error(np.exp, bf.identity(), rtol=0)),
        (ValueError, lambda: certify.error(np.exp, bf.identity() * 1j)),
        (ValueError, lambda: Enclosure(2, 1)),
    ]:
        with pytest.raises(error):
            call()


def test_flints_settings_neither_matter_nor_change(monkeypatch):
    def job(dps):
        with pytest.raises(NotProved):
            certify.integral(np.log, 0, 1)
        return certify.maximum(lambda x: np.sin(x) * x, 0, 9, dps=dps)

    digits = [10, 60, 25, 90] * 3
    alone = list(map(job, digits))
    monkeypatch.setattr(flint.ctx, "prec", 7)
    monkeypatch.setattr(flint.ctx, "cap", 1)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(job, digits)) == alone
    assert (flint.ctx.prec, flint.ctx.cap) == (7, 1)

    def meddling(x):
        flint.ctx.cap = 2
        return np.sin(x)

    with pytest.raises(NotProved, match="ctx.cap"):
        certify.roots(meddling, 1, 9)


@pytest.mark.parametrize(
    ("ends", "text"),
    [
        ((0.4999999, 0.5000002), "[0.500000 +/- 2.1e-7]"),
        ((-1234.4, -1233.2), "[-1.23e+3 +/- 4.5]"),
        ((-1e-20, 3e-20), "[0 +/- 3.1e-20]"),
        ((2.41e-17, 2.66e-17), "[2.4e-17, 2.7e-17]"),
        ((2.5, 2.5), "[5/2 +/- 0]"),
    ],
)
def test_an_enclosure_prints_only_proved_digits(ends, text):
    e = Enclosure(*ends)
    assert str(e) == text and e.mid in e and e in e and np.nan not in e
    assert e.upper + Fraction(1, 10**99) not in e


def test_the_interface_and_its_pickles():
    assert dir(certify) == [
        "Enclosure",
        "NotProved",
        "error",
        "integral",
        "maximum",
        "minimum",
        "roots",
    ]
    for prove in certify.integral, certify.roots, certify.maximum, certify.minimum:
        assert list(inspect.signature(prove).parameters) == ["f", "a", "b", "dps"]
    found = certify.roots(np.sin, 1, 4)
    stored = pickle.dumps((found, NotProved("stuck", 0.5)))
    again, error = pickle.loads(stored)
    assert again == found and error.location == 0.5 and b"_proofs" not in stored
    assert isinstance(error, bf.BlendError)


def test_without_flint_the_import_says_what_to_install():
    code = "import sys; sys.modules['flint'] = None; import blendfun; print('fine'); "
    command = [sys.executable, "-c", code + "from blendfun import certify"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.stdout == "fine\n" and "pip install 'blendfun[certify]'" in run.stderr
