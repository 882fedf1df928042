"""Many digits: integrals beside `mpmath.quad`, algebra, and a costly function."""

import math
import time
from statistics import geometric_mean

import mpmath
import numpy as np
from timing import best, copies, in_rounds, ratio, seconds, table

import blendfun as bf

# Each takes x, and the module that supplies its functions.
SMOOTH = {
    "1/(1+x²)": (lambda x, m: 1 / (1 + x * x), 5),
    "exp(-x²)": (lambda x, m: m.exp(-x * x), 3),
    "exp(-x²) cos 20x": (lambda x, m: m.exp(-x * x) * m.cos(20 * x), 3),
    "log(1+x)/(1+x²)": (lambda x, m: m.log(1 + x) / (1 + x * x), 1),
    "exp(sin x)": (lambda x, m: m.exp(m.sin(x)), 5),
    "√(1 - sin²x/2)": (lambda x, m: m.sqrt(1 - m.sin(x) ** 2 / 2), 2),
    "x sin x": (lambda x, m: x * m.sin(x), 10),
}
OTHERS = {"√x exp x, singular at 0": (lambda x, m: m.sqrt(x) * m.exp(x), 1)}
DIGITS = 30, 100


def integral_times(formula, stop, dps):
    def ours():
        return bf.blendfun(lambda x: formula(x, np), (0, stop), dps=dps).integral()

    def theirs():
        return mpmath.quad(lambda x: formula(x, mpmath), [0, stop])

    def check(value):
        assert abs(value - truth) < 10.0 ** (1 - dps) * max(abs(truth), 1)

    with mpmath.workdps(dps + 20):
        truth = theirs()
    with mpmath.workdps(dps):
        return best(ours, check=check), best(theirs, check=check)


def integrals():
    def row(name, times):
        return [name, *(c for a, b in times for c in (seconds(a), ratio(b / a)))]

    def rows(cases, seen):
        for name, (formula, stop) in cases.items():
            seen.append([in_rounds(integral_times, formula, stop, d) for d in DIGITS])
            yield row(f"{name} on (0, {stop})", seen[-1])

    smooth = []
    yield from rows(SMOOTH, smooth)
    means = np.apply_along_axis(geometric_mean, 0, smooth)
    yield row("Geometric mean of these", means)
    yield from rows(OTHERS, [])


def algebra():
    f = bf.blendfun(lambda x: np.sin(20 * x), dps=50)
    g = bf.blendfun(lambda x: 1 / (1 + 4 * x * x), (-1, 0.3, 1), dps=50)
    with mpmath.workdps(60):
        x = mpmath.mpf(5) / 7
        y = mpmath.sin(20 * x)
        jobs = {
            "`f * f`": (lambda f, g: f * f, y * y),
            "`f * g`, different knots": (lambda f, g: f * g, y / (1 + 4 * x * x)),
            "`np.exp(f)`": (lambda f, g: np.exp(f), mpmath.exp(y)),
            "`f.roots()`": (lambda f, g: f.roots(), 6 * mpmath.pi / 20),
        }
        for name, (job, truth) in jobs.items():
            result = job(f, g)
            assert abs((result(x) if callable(result) else result[-1]) - truth) < 1e-49
            (took,) = in_rounds(lambda job=job: [best(job, copies(f, g))])
            yield [name, seconds(took)]


def zeta(t):
    return mpmath.zeta(0.5 + 1j * t)


def tabulated_zeta():
    """Yield the times to build a string and to use it, and the points that repay it."""
    with mpmath.workdps(50):
        points = mpmath.linspace(0, 50, 1000)
        truth = np.array([zeta(t) for t in points])
        direct = best(lambda: [zeta(t) for t in points]) / len(points)
        start = time.perf_counter()
        f = bf.blendfun(zeta, (0, 50), dps=50)
        build = time.perf_counter() - start
        assert abs(f(points) - truth).max() < 1e-48
        each = best(lambda f: f(points), copies(f)) / len(points)
    totals = (ratio(n * direct / (build + n * each)) for n in (1000, 100_000))
    even = math.ceil(build / (direct - each) / 100) * 100
    yield [*map(seconds, (build, each, direct)), f"{even:,} points", *totals]


def main():
    header = [c for d in DIGITS for c in (f"{d} digits", "Speed-up")]
    table(["Construct and integrate", *header], integrals())
    table(["At 50 digits, with f = sin 20x", "Time"], algebra())
    header = ["Build", "Each point", "`mpmath.zeta`", "Pays from"]
    table([*header, "Speed-up, 1000 points", "100,000 points"], tabulated_zeta())


if __name__ == "__main__":
    main()
