"""The first ten eigenpairs of -u'' + V u, beside pyslise's ten eigenvalues.

pyslise is a C++ solver for this form of equation alone. Its time includes building its
mesh at tolerance 1e-12, but no eigenfunction. The error is the largest in a value,
over the largest value, against eigs at 30 digits; pyslise confirms those values.
"""

import math

import numpy as np
from pyslise import Pyslise
from timing import best, ratio, seconds, table

import blendfun as bf

COUNT = 10
# Each potential takes the module of its functions as a last argument.
PROBLEMS = {
    "Mathieu, `20 cos 2x`": (lambda x, m: 20 * m.cos(2 * x), (0, np.pi)),
    "Paine, `exp(x)`": (lambda x, m: m.exp(x), (0, np.pi)),
    "Oscillator, `x^2`": (lambda x, m: x * x, (-10, 10)),
    "Coffey-Evans, `900 sin^2 2x - 60 cos 2x`": (
        lambda x, m: 900 * m.sin(2 * x) ** 2 - 60 * m.cos(2 * x),
        (-np.pi / 2, np.pi / 2),
    ),
}


def ours(potential, domain, dps=None):
    def operator(x, u):
        return -u.diff(2) + potential(x, np) * u

    return bf.eigs(operator, domain, (0, 0), COUNT, dps=dps)[0]


def pyslises(potential, domain):
    problem = Pyslise(lambda x: potential(x, math), *domain, tolerance=1e-12)
    return [value for _, value in problem.eigenvaluesByIndex(0, COUNT, (0, 1))]


def row(name, problem):
    truth, cells, times = ours(*problem, 30).astype(float), [name], []
    for solver in ours, pyslises:
        values = np.array(solver(*problem))
        error = abs(values[:, None] - truth).min(axis=1).max() / truth.max()
        assert error < 1e-9
        missing = f"finds {len(values)}, " * (len(values) != COUNT)
        times.append(best(solver, lambda: problem))
        cells.append(f"{seconds(times[-1])} ({missing}{error:.0e})")
    return [*cells, ratio(times[1] / times[0])]


def main():
    header = "Potential", "blendfun, pairs (error)", "pyslise, values (error)"
    table([*header, "Speed-up"], (row(*entry) for entry in PROBLEMS.items()))
