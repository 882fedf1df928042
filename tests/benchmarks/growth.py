"""How the cost grows with points, order and pieces; memory; and the use of cores."""

import os
import tracemalloc

import numpy as np
from peers import close, copies
from timing import best, in_rounds, ratio, seconds, table

import blendfun as bf


def sine(pieces):
    knots = np.linspace(0, pieces / 10, pieces + 1)
    return knots, np.sin(knots[:, None] + np.arange(6) * np.pi / 2)


def points(count):
    f, x = bf.blendfun(lambda x: np.sin(20 * x)), np.linspace(-1, 1, count)
    return best(lambda f: f(x), copies(f), close(np.sin(20 * x)))


def order(m):
    f, x = bf.BlendFun.from_function(np.exp, (0, 1), m), np.linspace(0, 1, 2021)
    return best(lambda f: f(x), copies(f), close(np.exp(x)))


def build(pieces):
    knots, data = sine(pieces)
    x = np.linspace(0, knots[-1], 1000)
    check = close(np.sin(x), 1e-10)
    return best(
        bf.BlendString.from_derivatives, lambda: (knots, data), lambda f: check(f(x))
    )


def on_pieces(job, truth):
    def measure(pieces):
        f = bf.BlendString.from_derivatives(*sine(pieces))
        return best(job, copies(f), close(truth(pieces / 10), 1e-8))

    return measure


JOBS = [
    ("Evaluate, per point", points, (10**5, 10**6, 10**7)),
    ("Evaluate at 2021 points, per order", order, (100, 300, 1000)),
    ("Build from data, per piece", build, (10**4, 10**5, 10**6)),
    (
        "Integral, per piece",
        on_pieces(lambda f: f.integral(), lambda b: 1 - np.cos(b)),
        (10**4, 10**5, 10**6),
    ),
    (
        "Derivative and one value, per piece",
        on_pieces(lambda f: f.derivative()(1.0), lambda b: np.cos(1)),
        (10**4, 10**5, 10**6),
    ),
    (
        "Roots, per piece",
        on_pieces(lambda f: f.roots(), lambda b: np.arange(0, b, np.pi)),
        (10**4, 10**5, 10**6),
    ),
]


def growth_rows():
    for name, measure, sizes in JOBS:
        costs = in_rounds(lambda f, ns: [f(n) / n for n in ns], measure, sizes)
        cells = [f"{seconds(c)} at {n:,}" for c, n in zip(costs, sizes, strict=True)]
        yield [name, *cells]


def on_threads(count, f, z):
    os.environ["OMP_NUM_THREADS"] = count
    return best(f, lambda: (z,), close(np.sin(20 * z)))


def resource_rows():
    f, x = bf.blendfun(lambda x: np.sin(20 * x)), np.linspace(-1, 1, 10**7)
    for name, z in ("sorted", x), ("shuffled", np.random.default_rng(0).permutation(x)):
        one, two = in_rounds(lambda z: [on_threads(k, f, z) for k in "12"], z)
        yield [f"Speed-up by two threads, 1e7 {name} points", ratio(one / two)]
    os.environ["OMP_NUM_THREADS"] = "1"
    strided = x.astype(np.float32).reshape(1000, -1).T
    tracemalloc.start()
    size = f(strided).nbytes
    extra = tracemalloc.get_traced_memory()[1] - size
    tracemalloc.stop()
    name = "Memory beside the result, 1e7 strided float32 points"
    yield [name, f"{extra / 1e6:.1f} MB"]


def main():
    table(["Cost", "Small", "Medium", "Large"], growth_rows())
    table(["Resource", "Measured"], resource_rows())
