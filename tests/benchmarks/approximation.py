"""Convolution and least squares beside ChebPy.

Each side starts from fresh functions that are already built, and the two results are
compared before ours is timed. Our time for a factorisation includes `np.stack`.
"""

import functools

import chebpy
import numpy as np
from chebpy.quasimatrix import Quasimatrix
from timing import best, in_rounds, ratio, seconds, table

import blendfun as bf

POINTS = np.linspace(-1, 1, 101)


def runge(x):
    return 1 / (1 + 25 * x * x)


def powers(count):
    return [lambda x, k=k: x**k + 0 * x for k in range(count)]


def convolved(*factors):
    return functools.reduce(lambda f, g: f.conv(g), factors)(POINTS)


def our_r(*columns):
    return abs(bf.qr(np.stack(columns))[1])


def their_r(*columns):
    return abs(Quasimatrix(list(columns)).qr()[1])


def our_fit(f, *columns):
    return bf.lstsq(np.stack(columns), f)


def their_fit(f, *columns):
    return Quasimatrix(list(columns)).solve(f)


JOBS = {
    "Convolve exp with cos": ([np.exp, np.cos], convolved, convolved),
    "Convolve sin 100x with Runge's function": (
        [lambda x: np.sin(100 * x), runge],
        convolved,
        convolved,
    ),
    "Convolve eight copies of Runge's function": ([runge] * 8, convolved, convolved),
    "QR of 1, x, ..., x^5": (powers(6), our_r, their_r),
    "QR of 1, x, ..., x^19": (powers(20), our_r, their_r),
    "Least squares for exp with 1, x, ..., x^5": (
        [np.exp, *powers(6)],
        our_fit,
        their_fit,
    ),
}


def measure(callables, ours, theirs):
    def built(construct):
        return lambda: [construct(function) for function in callables]

    truths = []
    their_time = best(theirs, built(chebpy.chebfun), truths.append, compiles=False)

    def check(found):
        assert abs(found - truths[0]).max() <= 1e-10 * abs(truths[0]).max()

    return best(ours, built(bf.blendfun), check), their_time


def rows():
    for name, job in JOBS.items():
        ours, theirs = in_rounds(measure, *job)
        yield name, seconds(ours), seconds(theirs), ratio(theirs / ours)


def main():
    table(["Job", "blendfun", "ChebPy", "Speed-up"], rows())


if __name__ == "__main__":
    main()
