"""`error` beside the true error, as the table of docs/accuracy.md."""

import math
import random
import sys
from pathlib import Path

import numpy as np

import blendfun as bf

sys.path.append(str(Path(__file__).parents[1]))
from formulas import random_formula, true_errors  # noqa: E402
from truth import inside  # noqa: E402

FORMULAS, LOOPS, STEPS = 300, 40, 60


def random_loop(seed):
    """Return a three-term recurrence, a contraction or Newton's method, on (-1, 1)."""
    draw = random.Random(seed)
    c, rate = draw.uniform(0.2, 0.8), draw.uniform(1, 5)

    def recurrence(x, m):
        a, b = 0 * x, 1 + 0 * x
        for k in range(1, STEPS):
            a, b = b, (2 * (k + c - 1) * x * b - (k + 2 * c - 2) * a) / k
        return b

    def contraction(x, m):
        y = x
        for _ in range(STEPS):
            y = m.cos(rate * x) + c * m.sin(y)
        return y

    def newton(x, m):
        y = 2 + 0 * x
        for _ in range(STEPS):
            y = y - (y * y - 1 - c * m.sin(rate * x)) / (2 * y)
        return y

    return (recurrence, contraction, newton)[seed % 3], (-1, 1)


def on_identity(f, domain):
    return f(bf.identity(domain), np)


KINDS = {
    "Callables with true series": lambda f, d: bf.blendfun(lambda x: f(x, np), d),
    "Black boxes": lambda f, d: bf.blendfun(lambda x: f(float(x), math), d),
    "Formulas on `identity`": on_identity,
}


def row(name, build, problems):
    ratios = []
    for function, domain in problems:
        f = build(function, domain)
        x = inside(f, 40)
        errors = true_errors(f, function, x)[0]
        ratios += list(f.error(x)[errors > 0] / errors[errors > 0])
    low, median, high = np.percentile(ratios, [1, 50, 90])
    below = np.mean(np.array(ratios) < 1)
    cells = (
        name,
        len(problems),
        f"{below:.2%}",
        f"{low:.1f}",
        round(median),
        round(high),
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def main():
    print("| Made from | Functions | Below 1 | 1st percentile | Median | 90th |")
    print("| --- | --- | --- | --- | --- | --- |")
    formulas = [random_formula(seed) for seed in range(FORMULAS)]
    for name, build in KINDS.items():
        print(row(name, build, formulas))
    loops = [random_loop(seed) for seed in range(LOOPS)]
    print(row(f"Loops of {STEPS} steps", on_identity, loops))
