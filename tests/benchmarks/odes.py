"""solve_ivp beside SciPy's DOP853 in doubles and mpmath.odefun at 50 digits.

Times include recording the right-hand side. Errors are those of the first component
at the end, against solve_ivp at 70 digits; both peers confirm that value.
"""

import mpmath
import numpy as np
import scipy.integrate
from timing import best, in_rounds, ratio, seconds, table

import blendfun as bf

END = 10
# Each right-hand side takes the module of its functions as a last argument.
PROBLEMS = {
    "Mathieu": (lambda t, y, m: [y[1], -(3 - 4 * m.cos(2 * t)) * y[0]], [1, 0]),
    "pendulum": (lambda t, y, m: [y[1], -m.sin(y[0])], [2, 0]),
    "Van der Pol": (lambda t, y, m: [y[1], (1 - y[0] ** 2) * y[1] - y[0]], [2, 0]),
}


def ours(fun, y0, dps):
    return bf.solve_ivp(fun, (0, END), y0, args=(np,), dps=dps)


def dop853(fun, y0, dps):
    options = {"rtol": 1e-13, "atol": 1e-13, "dense_output": True, "args": (np,)}
    return scipy.integrate.solve_ivp(fun, (0, END), y0, "DOP853", **options).sol


def odefun(fun, y0, dps):
    tol = 1e-46  # its default is slower, and more accurate than solve_ivp
    with mpmath.workdps(dps):
        solution = mpmath.odefun(lambda t, y: fun(t, y, mpmath), 0, y0, tol)
        solution(END)  # it takes its steps when it is called
    return solution


PEERS = [
    ("DOP853", dop853, None, 1e-11),
    ("`mpmath.odefun`", odefun, 50, 1e-46),
]


def measure(solver, problem, dps, tol):
    """Return the time and the error, which must be below tol."""
    truth, errors = ours(*problem, 70)(END)[0], []

    def check(solution):
        with mpmath.workdps(70):
            errors.append(float(abs(solution(END)[0] - truth)))
        assert errors[0] < tol

    return best(solver, lambda: (*problem, dps), check, solver is ours), errors[0]


def race(peer, *arguments):
    return [measure(solver, *arguments) for solver in (ours, peer)]


def rows():
    for peer, solver, dps, tol in PEERS:
        for name, problem in PROBLEMS.items():
            both = in_rounds(race, solver, problem, dps, tol)
            gain = both[1][0] / both[0][0]
            yield [
                f"{name}, {dps} digits" if dps else name,
                peer,
                *(f"{seconds(time)} ({error:.0e})" for time, error in both),
                ratio(gain),
            ]


def main():
    times = "blendfun (error)", "Peer's time (error)"
    table(["Equation", "Peer", *times, "Speed-up"], rows())
