"""Checks of the keywords that say how hard to work: tolerances, survey and workers."""

from typing import Any

from .._numbers import arguments
from .._numbers.arithmetic import Arithmetic
from .._numbers.limits import MAX_SURVEY, MAX_WORKERS
from .._probe.workers import Map


def checked_tolerance(tol: Any, arithmetic: Arithmetic, name: str = "tol") -> Any:
    """Return a tolerance as a working number."""
    if arithmetic.number(arguments.tolerance(tol, name)) < arithmetic.accuracy / 256:
        raise ValueError(
            f"{name}={tol} is below the working precision; pass a higher dps="
        )
    return arithmetic.number(tol)


def checked_tolerances(tol: Any, rtol: Any, arithmetic: Arithmetic) -> tuple[Any, Any]:
    """Return the `tol` and the `floor` of a `Goal`."""
    tol = 0 if tol is None else checked_tolerance(tol, arithmetic)
    rtol = 0 if rtol is None else checked_tolerance(rtol, arithmetic, "rtol")
    return (rtol, tol / rtol) if rtol > tol else (tol, int(tol > 0))


def checked_survey(survey: Any) -> int | None:
    """Return the number of points of a survey, or None for the usual number."""
    return (
        None if survey is None else arguments.integer("survey", survey, 0, MAX_SURVEY)
    )


def checked_workers(workers: Any) -> int | Map:
    """Return a number of processes, -1 for all, or a map-like callable."""
    if callable(workers) or (type(workers) is int and workers == 1):
        given: int | Map = workers
        return given
    if hasattr(workers, "map"):
        raise TypeError("workers must be a number or a map; pass workers=pool.map")
    if (count := arguments.integer("workers", workers, -1, MAX_WORKERS)) == 0:
        raise ValueError("workers must be at least 1, or -1 for all processors")
    return count
