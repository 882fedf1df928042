"""blendfun beside ChebPy and SciPy, on one thread.

Every result is checked before it is timed. Each repeat gets a fresh copy of its
operands, so nothing that blendfun or ChebPy caches is counted.
"""

import math
import sys
import warnings
from statistics import geometric_mean

import chebpy
import numpy as np
from scipy.interpolate import BPoly, PPoly
from timing import best, copies, in_rounds, ratio, seconds, table

import blendfun as bf


def lorentzian(c, w):
    return (
        lambda x: 1 / (c + w * x**2),
        lambda x: -2 * w * x / (c + w * x**2) ** 2,
        (-1, 1),
        0,
    )


# Each function with its derivative, its domain and its number of roots.
SET = {
    "exp": (np.exp, np.exp, (-1, 1), 0),
    "1/(1+25x²)": lorentzian(1, 25),
    "sin 20x": (lambda x: np.sin(20 * x), lambda x: 20 * np.cos(20 * x), (-1, 1), 13),
    "sin 1000x": (
        lambda x: np.sin(1000 * x),
        lambda x: 1000 * np.cos(1000 * x),
        (-1, 1),
        637,
    ),
    "1/(1e-4+x²)": lorentzian(1e-4, 1),
    "sin x + sin x²": (
        lambda x: np.sin(x) + np.sin(x**2),
        lambda x: np.cos(x) + 2 * x * np.cos(x**2),
        (0, 15),
        72,
    ),
}


def close(truth, tol=1e-11):
    def check(values):
        assert np.abs(values - truth).max() <= tol * np.abs(truth).max()

    return check


class Case:
    """One function of the set, as each library holds it."""

    def __init__(self, function, slope, domain, roots):
        self.function, self.slope, self.domain = function, slope, domain
        self.root_count = roots
        self.blend = bf.blendfun(function, domain)
        self.cheb = chebpy.chebfun(function, list(domain))
        self.x = np.linspace(*domain, 2021)
        self.ppoly = self.as_ppoly()

    def as_ppoly(self):
        """Return the string in SciPy's power basis, with the same knots and degree."""
        degree = max(piece.grade for piece in self.blend.pieces)
        # The high derivatives are the polynomials' own, and not the function's.
        with warnings.catch_warnings(action="ignore", category=bf.AccuracyWarning):
            starts = self.blend.derivatives(self.blend.knots[:-1], degree)
        factorials = [[float(math.factorial(k))] for k in range(degree + 1)]
        return PPoly((starts / factorials)[::-1], self.blend.knots)

    def agrees(self, truth, tol=1e-11):
        return lambda f: close(truth(self.x), tol)(f(self.x))

    def evaluate(self, peer, shuffled):
        x = np.linspace(*self.domain, 10**6)
        x = np.random.default_rng(0).permutation(x) if shuffled else x
        check = close(self.function(x), 1e-9)
        return [
            best(lambda f: f(x), copies(f), check, compiles=f is self.blend)
            for f in (self.blend, getattr(self, peer))
        ]

    def four_derivatives(self):
        x, check = self.x, close(self.slope(self.x), 1e-8)
        return (
            best(
                lambda f: f.derivatives(x, 3), copies(self.blend), lambda r: check(r[1])
            ),
            best(
                lambda f: [f(x, nu) for nu in range(4)],
                copies(self.ppoly),
                lambda r: check(r[1]),
            ),
        )

    def scalar(self):
        x = self.x[::4].tolist()
        check = close(self.function(self.x[::4]), 1e-9)
        return [
            best(lambda f: [f(point) for point in x], copies(f), check) / len(x)
            for f in (self.blend, self.ppoly)
        ]

    def construct(self):
        check = self.agrees(self.function)
        return [
            best(make, lambda: (self.function, list(self.domain)), check)
            for make in (bf.blendfun, chebpy.chebfun)
        ]

    def product(self, finish=lambda f: f):
        a, b = self.domain

        def other(x):
            return 1 / (1 + 30 * ((x - a) / (b - a) - 0.3) ** 2)

        # A breakpoint gives the second factor knots unrelated to the first's.
        pairs = [
            (self.blend, bf.blendfun(other, (a, a + 0.37 * (b - a), b))),
            (self.cheb, chebpy.chebfun(other, [a, b])),
        ]
        check = self.agrees(lambda x: self.function(x) * other(x))
        return [
            best(lambda f, g: finish(f * g), copies(*pair), check) for pair in pairs
        ]

    def exponential(self):
        size = max(1, np.abs(self.function(self.x)).max() / 3)  # exp(1e4) overflows
        check = self.agrees(lambda x: np.exp(self.function(x) / size))
        return [best(np.exp, copies(f / size), check) for f in (self.blend, self.cheb)]

    def derivative(self):
        check = self.agrees(self.slope, 1e-8)
        return [
            best(lambda f: f.diff(), copies(f), check) for f in (self.blend, self.cheb)
        ]

    def antiderivative(self, finish=lambda f: f):
        check = self.agrees(self.function, 1e-9)
        return [
            best(lambda f: finish(f.cumsum()), copies(f), lambda F: check(F.diff()))
            for f in (self.blend, self.cheb)
        ]

    def roots(self):
        def check(roots):
            assert len(roots) == self.root_count
            assert np.all(abs(self.function(roots)) < 1e-10)

        return [
            best(lambda f: f.roots(), copies(f), check) for f in (self.blend, self.cheb)
        ]


def estimated(f):
    """Make a blend work out the estimate of its error, which it would put off."""
    if isinstance(f, bf.BlendString):
        assert f._pieces.error is not None
    return f


ON_THE_SET = [
    ("Evaluate 1e6 sorted points", "`PPoly`", lambda c: c.evaluate("ppoly", False)),
    ("Evaluate 1e6 sorted points", "ChebPy", lambda c: c.evaluate("cheb", False)),
    ("Evaluate 1e6 shuffled points", "`PPoly`", lambda c: c.evaluate("ppoly", True)),
    ("Evaluate 1e6 shuffled points", "ChebPy", lambda c: c.evaluate("cheb", True)),
    ("Value and 3 derivatives, 2021 points", "`PPoly`", Case.four_derivatives),
    ("One scalar call", "`PPoly`", Case.scalar),
    ("Construct from a callable", "ChebPy", Case.construct),
    ("`f * g`, different knots", "ChebPy", Case.product),
    ("The same, with its estimate", "ChebPy", lambda c: c.product(estimated)),
    ("`np.exp(f)`", "ChebPy", Case.exponential),
    ("`derivative`", "ChebPy", Case.derivative),
    ("`antiderivative`", "ChebPy", Case.antiderivative),
    ("The same, with its estimate", "ChebPy", lambda c: c.antiderivative(estimated)),
    ("`roots`", "ChebPy", Case.roots),
]


def from_data():
    knots = np.linspace(0, 10, 1000)
    data = np.sin(knots[:, None] + np.arange(9) * np.pi / 2)
    x = np.linspace(0, 10, 2021)
    return [
        best(make, lambda: (knots, data), lambda f: close(np.sin(x))(f(x)))
        for make in (bf.BlendString.from_derivatives, BPoly.from_derivatives)
    ]


SINGLE = [
    ("Build from data, 1000 knots of order 8", "`BPoly`", from_data),
]


def rows(words):
    cases = {name: Case(*entry) for name, entry in SET.items()}
    for job, peer, measure in ON_THE_SET + SINGLE:
        if words and not any(word in job + peer for word in words):
            continue
        single = (job, peer, measure) in SINGLE
        times = (
            {"": in_rounds(measure)}
            if single
            else {n: in_rounds(measure, c) for n, c in cases.items()}
        )
        ours, theirs = map(geometric_mean, zip(*times.values(), strict=True))
        worst, name = min((t / o, name) for name, (o, t) in times.items())
        yield [
            job,
            peer,
            seconds(ours),
            seconds(theirs),
            ratio(theirs / ours),
            "" if single else f"{ratio(worst)} ({name})",
        ]


def main(words=()):
    header = ["Job", "Peer", "blendfun", "Peer's time", "Speed-up", "Least"]
    table(header, rows(words))


if __name__ == "__main__":
    main(sys.argv[1:])
