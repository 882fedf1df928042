"""Functions of two variables, beside SciPy where it can do the job.

The spline is bicubic on 200 by 200 points, and so has about half the digits. `dblquad`
is asked for 1e-12, and is given the formula written with `math`, which suits it best.
"""

import math

import numpy as np
from scipy.integrate import dblquad
from scipy.interpolate import RectBivariateSpline
from timing import best, copies, ratio, seconds, table

import blendfun as bf

SIDE = (-1, 1)
X, Y = np.random.default_rng(0).uniform(*SIDE, (2, 1_000_000))


def wave(x, y, m=np):
    return m.cos(3 * x * y) * m.exp(x - y)


def ripple(x, y, m=np):
    return m.sin(5 * x + y) / (1 + 4 * x * x + 9 * y * y)


def front(x, y):
    return np.tanh(50 * (x - y))


def challenge(x, y):
    """Problem 4 of the SIAM 100-digit challenge."""
    return (
        np.exp(np.sin(50 * x))
        + np.sin(60 * np.exp(y))
        + np.sin(70 * np.sin(x))
        + np.sin(np.sin(80 * y))
        - np.sin(10 * (x + y))
        + (x * x + y * y) / 4
    )


def build(f, **options):
    return bf.blendfun2(f, SIDE, SIDE, **options)


def near(found, truth):
    assert np.max(abs(found - truth)) < 1e-12


def evaluation(f):
    g, line = build(f), np.linspace(*SIDE, 200)
    spline = RectBivariateSpline(line, line, f(line[:, None], line))
    ours = best(lambda: g(X, Y), check=lambda values: near(values, f(X, Y)))
    return ours / len(X), best(lambda: spline.ev(X, Y), compiles=False) / len(X)


def integration(f, **options):
    def peer():
        return dblquad(lambda y, x: f(x, y, math), *SIDE, *SIDE, (), 1e-12, 1e-12)[0]

    truth = peer()
    ours = best(lambda: build(f, **options).integral(), check=lambda v: near(v, truth))
    return ours, best(peer, compiles=False)


def construction(f):
    return best(
        lambda: build(f), check=lambda g: near(g(X[:999], Y[:999]), f(X[:999], Y[:999]))
    )


def rows():
    for f in wave, ripple:
        name = f"`{f.__name__}`"
        yield f"One of a million scattered points of {name}", *evaluation(f)
        yield f"Build {name} and integrate it", *integration(f)
        yield "The same with `survey=0`", *integration(f, survey=0)
    yield "Build tanh(50 (x - y))", construction(front), None
    yield "Build problem 4 of the SIAM challenge", construction(challenge), None
    hard, pair = copies(build(challenge)), copies(build(wave), build(ripple))
    yield (
        "Its minimum",
        best(bf.BlendGrid.min, hard, lambda v: near(v, -3.306868647475237)),
        None,
    )
    yield (
        "Its 2,720 critical points",
        best(lambda g: g.gradient().roots(), hard, lambda z: near(len(z), 2720)),
        None,
    )
    yield "The product of `wave` and `ripple`", best(np.multiply, pair), None
    yield "Their common zeros", best(lambda g, h: np.stack([g, h]).roots(), pair), None
    yield (
        "The contours of `ripple` at 0.1",
        best(lambda _, h: h.contours(0.1), pair),
        None,
    )


def main():
    table(
        ["Job", "blendfun", "SciPy", "Speed-up"],
        (
            [
                job,
                seconds(ours),
                *([seconds(peer), ratio(peer / ours)] if peer else ["", ""]),
            ]
            for job, ours, peer in rows()
        ),
    )
