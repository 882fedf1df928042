"""solve_pde beside the method of lines, on a viscous shock and on sharpening fronts.

The baseline has second-order differences on 20,001 points, and SciPy's LSODA with a
band. Its tolerance is the loosest that leaves the error in x the larger. solve_pde is
run to be at least as accurate, and again to reach 1e-9. The error is the largest at the
final time, against Cole and Hopf's formula or a Fourier method.
"""

import numpy as np
import scipy.integrate
from numpy import cos, pi, sin
from scipy.fft import dst
from scipy.special import softmax
from timing import best, ratio, seconds, table

import blendfun as bf

X = np.linspace(-1, 1, 20_001)
VISCOSITY, WIDTH, END = 0.01 / pi, 1e-3, 4
TOLERANCES = 10.0 ** -np.arange(3, 12)


def cole_hopf(x):
    z = np.linspace(-12, 12, 481)
    y = x[:, None] - np.sqrt(4 * VISCOSITY) * z
    weights = softmax(-cos(pi * y) / (2 * pi * VISCOSITY) - z * z, axis=1)
    return -(sin(pi * y) * weights).sum(axis=1)


def ripples(x):
    return 0.3 * sin(pi * x) + 0.2 * sin(3 * pi * x)


def by_sines(x, modes=511):
    """Solve Allen and Cahn's equation as a sine series, with explicit steps."""
    k = pi / 2 * np.arange(1, modes + 1)

    def terms(values):
        return dst(values, 1) / (modes + 1)

    def rates(t, u):
        return dst(-WIDTH * k * k * terms(u), 1) / 2 + u - u**3

    start = ripples(np.linspace(-1, 1, modes + 2)[1:-1])
    found = scipy.integrate.solve_ivp(
        rates, (0, END), start, "DOP853", rtol=1e-13, atol=1e-14, max_step=2e-3
    )
    return sin(np.outer(x + 1, k)) @ terms(found.y[:, -1])


# The name, u_t from (u, u_x, u_xx), the last time, the start, and the truth at the end.
PROBLEMS = [
    (
        "Burgers, viscosity 0.01/pi",
        lambda u, p, q: VISCOSITY * q - u * p,
        1,
        lambda x: -sin(pi * x),
        cole_hopf,
    ),
    (
        "Allen-Cahn, `1e-3 u'' + u - u^3`",
        lambda u, p, q: WIDTH * q + u - u * u * u,
        END,
        ripples,
        by_sines,
    ),
]


def ours(f, end, start, tol):
    def equation(t, x, u):
        return f(u, u.diff(), u.diff(2))

    return bf.solve_pde(equation, (-1, 1), (0, end), start, (0, 0), tol=tol)(X, end)


def by_lines(f, end, start, tol):
    h = X[1] - X[0]

    def rates(t, u):
        rate, left, own, right = np.zeros(len(u)), u[:-2], u[1:-1], u[2:]
        rate[1:-1] = f(own, (right - left) / (2 * h), (left - 2 * own + right) / h**2)
        return rate

    options = {"rtol": tol, "atol": tol, "lband": 1, "uband": 1}
    found = scipy.integrate.solve_ivp(
        rates, (0, end), start(X), "LSODA", [end], **options
    )
    return found.y[:, -1]


def timed(solver, problem, truth, goal):
    """Return the time and the error at the loosest tolerance that meets a goal."""
    for tol in TOLERANCES:
        if (error := abs(solver(*problem, tol) - truth).max()) <= goal:
            return best(solver, lambda tol=tol: (*problem, tol)), error
    raise AssertionError(f"no tolerance reaches {goal}")


def row(name, f, end, start, truth):
    problem, truth = (f, end, start), truth(X)
    floor = abs(by_lines(*problem, 1e-10) - truth).max()
    peer = timed(by_lines, problem, truth, 1.5 * floor)
    equal, fine = (timed(ours, problem, truth, goal) for goal in (peer[1], 1e-9))
    cells = [f"{seconds(time)} ({error:.0e})" for time, error in (peer, equal, fine)]
    return [name, *cells, ratio(peer[0] / equal[0]), ratio(fine[0] / peer[0])]


def main():
    header = (
        "Problem",
        "Baseline (error)",
        "blendfun, as accurate",
        "blendfun, to 1e-9",
        "Speed-up, as accurate",
        "Time to 1e-9, over the baseline's",
    )
    table(header, (row(*problem) for problem in PROBLEMS))
