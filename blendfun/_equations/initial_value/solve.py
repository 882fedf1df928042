"""An initial value problem from start to end, one straight leg at a time."""

from contextlib import closing, suppress
from typing import Any

from ..._numbers.arrays import Array, is_complex
from ..._numbers.errors import ResolutionError, rounded, warn
from ..._numbers.progress import Progress
from ..._pieces.pieces import Pieces
from ..recording.equation import Equation, NoJets
from .black_box import BlackBoxMarch, TurnsComplex
from .events import Events, Terminated
from .march import March
from .trail import Stuck

_CHECK_EVERY = 256  # steps between comparisons of the tape with the function itself
_LOST = (
    "the solution has lost more than half of its digits by t = {t}, as the equation "
    "magnifies the errors of the steps; its error method tells what is left. Solve "
    "with a higher dps=, and a smaller tol if you gave one"
)


def solution(
    equation: Equation, events: Events, points: Array, y0: Array, order: int, tol: Any
) -> Pieces:
    """Return the solution through the points, inside the arithmetic's context.

    A `ResolutionError` carries the pieces that were found before it, if any.
    """
    y = y0.flatten()
    y = y + 0j if is_complex(points) or is_complex(y) else y
    try:
        return _solved(March(equation, events, points[0], y, order, tol), points)
    except NoJets:
        if not equation.arithmetic.native:
            raise
    with suppress(TurnsComplex):
        events.reset()
        return _solved(BlackBoxMarch(equation, events, points, y, tol), points)
    events.reset()
    return _solved(BlackBoxMarch(equation, events, points, y + 0j, tol), points)


def _solved(march: March | BlackBoxMarch, points: Array) -> Pieces:
    try:
        _follow(march, points)
    except Terminated:
        pass
    except Stuck as stuck:
        place = rounded(march.t)
        message = str(stuck).replace("{t}", f"{place:.12g}")
        so_far = march.trail.pieces() if march.trail else None
        raise ResolutionError(message, place, so_far) from None
    if (lost := march.trail.first_loss()) is not None:
        warn(_LOST.replace("{t}", f"{lost:.6g}"), lost)
    return march.trail.pieces()


def _follow(march: March | BlackBoxMarch, points: Array) -> None:
    """Step along every leg, and check the right-hand side now and then."""
    legs = abs(points[1:] - points[:-1])
    total, done = legs.sum(), 0
    with closing(Progress()) as progress:
        for end, leg in zip(points[1:], legs, strict=True):
            march.begin(end)
            done += leg
            while march.t != end:
                march.advance()
                progress.show(done - abs(end - march.t), total)
                if len(march.trail) % _CHECK_EVERY == 2 or march.t == points[-1]:
                    march.verify()
