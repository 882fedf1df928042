"""Seeded random formulas, which NumPy, `math`, mpmath and blends can all compute."""

import random

import mpmath
import numpy as np

_UNARY = (
    "m.sin({})",
    "m.cos({})",
    "m.exp({})",
    "m.tanh({})",
    "m.sqrt(1 + ({})**2)",
    "m.log(2 + ({})**2)",
    "1 / (1.5 + m.sin({}))",
    "({})**2",
    "({})**3",
    "m.exp(-({})**2)",
)


def _text(draw, depth):
    if depth == 0:
        factor, shift = draw.uniform(-3, 3), draw.uniform(-2, 2)
        return draw.choice(["x", f"({factor:.3f} * x)", f"(x + {shift:.3f})"])
    if draw.random() < 0.55:
        return draw.choice(_UNARY).format(_text(draw, depth - 1))
    left, right = _text(draw, depth - 1), _text(draw, draw.randrange(depth))
    return f"({left} {draw.choice('+-**')} {right})"


def random_formula(seed):
    """Return a function of x and a module, and a domain on which it has few waves."""
    draw = random.Random(seed)
    while True:
        function = eval(f"lambda x, m: {_text(draw, draw.choice([2, 3, 4]))}")
        a = draw.uniform(-3, 1)
        domain = a, a + draw.choice([1, 2, 4, 8])
        with np.errstate(all="ignore"):
            y = function(np.linspace(*domain, 3000), np)
            turns = np.count_nonzero(np.diff(np.sign(np.diff(y))))
        if 1e-100 < abs(y).max() < 1e100 and turns < 300:
            return function, domain


def true_errors(f, function, x):
    """Return the errors of a blend at points, and the true values, from 50 digits."""
    with mpmath.workdps(50):
        truth = np.array([function(mpmath.mpf(point), mpmath) for point in x])
        return abs(f(x) - truth).astype(float), truth.astype(float)
