"""solve_ivp beside SciPy's DOP853 in doubles and mpmath.odefun at 50 digits.

Run `python tests/benchmarks/odes.py`, which takes about a minute. Times are CPU times,
the best of several runs, and include recording the right-hand side but not numba's
first compilation. Errors are those of the first component at the end, against
`mpmath.odefun` at 50 digits in the first table and solve_ivp at 70 in the second.
The exit status is 1 if a target is missed.
"""

import sys
import time

import mpmath
import numpy as np
import scipy.integrate

import blendfun as bf

END = 10
# Each right-hand side takes the module of its functions as a last argument.
PROBLEMS = {
    "Mathieu": (lambda t, y, m: [y[1], -(3 - 4 * m.cos(2 * t)) * y[0]], [1, 0]),
    "pendulum": (lambda t, y, m: [y[1], -m.sin(y[0])], [2, 0]),
    "Van der Pol": (lambda t, y, m: [y[1], (1 - y[0] ** 2) * y[1] - y[0]], [2, 0]),
}


def race(first, second, repeats):
    """Return the best time and the result of each, running them in turn."""
    times, results = [np.inf, np.inf], [None, None]
    for _ in range(repeats):
        for i, run in enumerate((first, second)):
            start = time.process_time()
            results[i] = run()
            times[i] = min(times[i], time.process_time() - start)
    return times, results


def compare(fun, y0):
    """Return the times and the errors in doubles, and then at 50 digits."""

    def ours(dps):
        return bf.solve_ivp(fun, (0, END), y0, args=(np,), dps=dps)

    def dop853():
        options = {"rtol": 1e-13, "atol": 1e-13, "dense_output": True, "args": (np,)}
        return scipy.integrate.solve_ivp(fun, (0, END), y0, "DOP853", **options).sol

    def odefun():
        tol = 1e-46  # its default is slower, and more accurate than solve_ivp
        with mpmath.workdps(50):
            solution = mpmath.odefun(lambda t, y: fun(t, y, mpmath), 0, y0, tol)
            solution(END)  # it takes its steps when it is called
        return solution

    fast, in_doubles = race(lambda: ours(None), dop853, 30)
    slow, in_digits = race(lambda: ours(50), odefun, 2)
    with mpmath.workdps(70):
        independent, finer = in_digits[1](END)[0], ours(70)(END)[0]
        return (
            (fast, [float(abs(y(END)[0] - independent)) for y in in_doubles]),
            (slow, [float(abs(y(END)[0] - finer)) for y in in_digits]),
        )


def main():
    results = {name: compare(*problem) for name, problem in PROBLEMS.items()}
    missed = False
    for table, (rival, target) in enumerate([("DOP853", 3), ("mpmath.odefun", 20)]):
        print(f"\n| Equation | solve_ivp | error | {rival} | error | ratio |")
        print("| --- " * 6 + "|")
        for name, result in results.items():
            (ours, theirs), (our_error, their_error) = result[table]
            missed |= theirs < target * ours
            print(
                f"| {name} | {ours * 1e3:.1f} ms | {our_error:.0e} "
                f"| {theirs * 1e3:.1f} ms | {their_error:.0e} | {theirs / ours:.1f} |"
            )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
