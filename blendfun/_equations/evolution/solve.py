"""An evolution problem from start to end, with a second pass if its errors grew."""

import contextlib

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..._numbers.errors import ResolutionError, warn
from ..._numbers.progress import Progress
from ..._pieces.pieces import Pieces
from .equation import Equation
from .march import Cells, March

FINEST = 1e-14  # a smaller tolerance would only chase rounding errors
_COARSEST = 1e-3  # a larger one is no quicker, and its estimates are less sure
_PROMISE = 100  # the result is within so many times the tolerance
_FORCING = 1e-12  # the tolerance to which the forcing is searched for switches
# A rough pass has this tolerance and so many spare attempts, and this share of the
# sizes that it finds is trusted.
_ROUGH, _SPARE, _TRUSTED = 0.5, 20, 0.1


def solution(equation: Equation, initial: list[Pieces], tol: float) -> list[Cells]:
    """Return the cells of each unknown. A refusal carries those that came before it."""
    equation.check_conditions()
    named, tol = equation.named, min(tol, _COARSEST)
    march = March(equation, initial, tol, np.zeros(named))
    scales = march.scales[:named]
    stops = equation.stops(scales, _FORCING)
    with contextlib.closing(Progress("solve_pde")) as progress:
        if not scales.all():  # the first traces of an unknown say nothing of its size
            rough = March(equation, initial, _ROUGH, scales)
            with contextlib.suppress(ResolutionError):
                rough.run(stops, progress, 2 * len(stops) + _SPARE)
            scales[scales == 0] = _TRUSTED * rough.scales[:named][scales == 0]
        share, _, _ = _pass(march, stops, progress)
        finer = tol * (_PROMISE * tol / max(share, tol)) / 10
        if share > _PROMISE * tol and finer >= FINEST:
            march = March(equation, initial, finer, _TRUSTED * march.reached)
            _pass(march, stops, progress)
    share, x, t = march.worst()
    if share > max(_PROMISE * tol, np.sqrt(DOUBLE.eps)):
        warn(
            f"the solution has a relative error of up to {share:.0e} at t = {t:.6g}, "
            "near {x}, since the equation magnifies errors, as an instability or chaos "
            "does; its error method shows how they grow. Shorten the span, or pass a "
            "smaller tol",
            x,
        )
    return march.cells()


def _pass(march: March, stops: Array, progress: Progress) -> tuple[float, float, float]:
    try:
        march.run(stops, progress)
    except ResolutionError as refusal:
        refusal.solution = march.cells() if march.rows else None
        raise
    return march.worst()
