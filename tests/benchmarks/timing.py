"""Timing and tables, for all the benchmarks."""

import pickle
import time

from blendfun._jit import compiler

compiler.patience = 0  # it is the compiled kernels that are timed

BUDGET = 0.1  # seconds of repeats for one measurement
MAX_REPEATS = 200
ROUNDS = 3
LONG = 1.5  # seconds; a round or a peer's job that takes so long is not repeated


def once(job, fresh=tuple, check=None):
    """Return the time of one run of job(*fresh()), once `check` has passed it."""
    arguments, start = fresh(), time.perf_counter()
    result = job(*arguments)
    took = time.perf_counter() - start
    if check is not None:
        check(result)
    return took


def best(job, fresh=tuple, check=None, compiles=True):
    """Return the least time of job(*fresh()), once `check` has passed its result.

    The first run may load compiled code, so it counts only for a job that has none.
    """
    first = once(job, fresh, check)
    if first > LONG and not compiles:
        return first
    times, start = [], time.perf_counter()
    while len(times) < MAX_REPEATS and time.perf_counter() - start < BUDGET:
        arguments = fresh()
        before = time.perf_counter()
        job(*arguments)
        times.append(time.perf_counter() - before)
    return min(times)


def copies(*objects):
    """Return a function that makes fresh copies, which have nothing cached."""
    frozen = pickle.dumps(objects)
    return lambda: pickle.loads(frozen)


def in_rounds(measure, *arguments):
    """Return the least of each time that measure() returns, over a few rounds.

    Taking turns keeps a slow spell of the machine from falling on one side only.
    """
    rounds = []
    while len(rounds) < ROUNDS:
        start = time.perf_counter()
        rounds.append(measure(*arguments))
        if time.perf_counter() - start > LONG:
            break
    return [min(times) for times in zip(*rounds, strict=True)]


def seconds(value):
    """Return a time with three digits and a unit."""
    for unit, size in ("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9):
        if value >= 0.9995 * size or unit == "ns":
            return f"{value / size:.3g} {unit}"
    raise AssertionError


def ratio(value):
    """Return a speed-up with two or three digits."""
    if value < 0.95:
        return f"{value:.2g}x"
    return f"{value:.0f}x" if value >= 10 else f"{value:.1f}x"


def table(header, rows):
    """Print a Markdown table, each row as soon as it is known."""
    for row in header, ["---"] * len(header):
        print("| " + " | ".join(row) + " |")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)
    print()
