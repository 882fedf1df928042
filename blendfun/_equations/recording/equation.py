"""A user's right-hand side: recording it, and saying what is wrong when that fails."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..._jets.booleans import is_boolean, warn_of_plus
from ..._numbers.arithmetic import DOUBLE, Arithmetic, is_number
from ..._numbers.arrays import Array, doubles, is_complex
from ..._numbers.errors import BlendError, rounded
from .recorder import Recorded, Recording
from .state import State
from .tape import Tape

_HOW = (
    "so it can be solved in doubles only; to keep dps, use NumPy's functions (np.sin, "
    "not math.sin or mpmath.sin), do not convert with float() or dtype=float, and "
    "return a list, or fill np.zeros_like(y) rather than np.zeros(n)"
)


class NoJets(TypeError):
    """The right-hand side or an event takes numbers, but not jets."""


# From the call that records a branch, and the time, this makes the right-hand side.
Mix = Callable[[Callable[[], list[Recorded]], Recorded], list[Recorded]]


class Equation:
    """The equation y' = function(t, y, *args), with y flattened to n components."""

    def __init__(
        self,
        function: Callable[..., Any],
        events: list[Callable[..., Any]],
        args: tuple[Any, ...],
        shape: tuple[int, ...],
        arithmetic: Arithmetic,
    ) -> None:
        self.function, self.events, self.args = function, events, args
        self.shape, self.arithmetic = shape, arithmetic
        self._loan = arithmetic.mpmath_loan()

    def record(self, t: Any, y: Array, count: int, mix: Mix | None = None) -> Tape:
        """Return the tape of the branch that holds at a point, for `count` terms."""
        return self._loan.run(self._record, t, y, count, mix)

    def _record(self, t: Any, y: Array, count: int, mix: Mix | None) -> Tape:
        recording = Recording(self.arithmetic, count)
        if y.dtype == object and is_complex(y):
            y = y + 0j
        time = Recorded(recording, t, 2)
        inputs = [time, *(Recorded(recording, x, count) for x in y)]

        def branch() -> list[Recorded]:
            result = self._on_jets(self.function, inputs, t, y)
            return [time.lift(entry) for entry in self._entries(result)]

        outputs = mix(branch, time) if mix else branch()
        if not is_complex(y) and any(is_complex(x.terms) for x in outputs):
            return self._record(t, y + 0j, count, None)
        events = [_event(self._on_jets(g, inputs, t, y)) for g in self.events]
        if recording.doubtful_plus:
            warn_of_plus()
        return Tape(recording, inputs, outputs, list(map(time.lift, events)))

    def _on_jets(self, function: Any, inputs: list[Recorded], t: Any, y: Array) -> Any:
        state = np.empty(len(y), object)
        state[:] = inputs[1:]
        argument = state.reshape(self.shape).view(State) if self.shape else state[0]
        try:
            return function(inputs[0], argument, *self.args)
        except BlendError:
            raise
        except Exception as error:
            failure = error
        # An error that is not the jets' fault comes again on numbers. They are also
        # nudged, since rounding them to doubles may have crossed a switch.
        for nudge in 1, 1 - 1e-15, 1 + 1e-15:
            try:
                self._on_numbers(function, t * nudge, y * nudge)
            except Exception as error:
                if repr(error) == repr(failure):
                    raise failure from None
                if nudge == 1 and isinstance(error, TypeError | LookupError):
                    raise
        name = "the right-hand side" if function is self.function else "an event"
        raise NoJets(f"{name} cannot take jets ({failure}), {_HOW}") from failure

    def _on_numbers(self, function: Any, t: Any, y: Array) -> Any:
        state = (doubles(y) if y.dtype == object else y.copy()).reshape(self.shape)
        time = t if isinstance(t, np.float64) else DOUBLE.number(t)
        return function(time, state[()], *self.args)

    def slope(self, t: Any, y: Array) -> Array | Exception:
        """Return the right-hand side on doubles, or its error if off its domain."""
        try:
            result = self._on_numbers(self.function, t, y)
        except (ValueError, ArithmeticError) as error:
            return error
        with suppress(ValueError):  # the usual case, quickly
            array = np.array(result)
            if array.shape == self.shape and array.dtype.kind in "fc":
                return array.ravel()
        return self.arithmetic.array(self._entries(result))

    def event_values(self, t: Any, y: Array) -> Array:
        """Return the values of the events at a point, from calls on doubles."""
        return np.array([_event(self._on_numbers(g, t, y)) for g in self.events], float)

    def _entries(self, result: Any) -> list[Any]:
        """Return the components of a result, having checked their shape and types."""
        wanted = "one number" if not self.shape else f"the shape of y0, {self.shape}"
        if result is None:
            raise TypeError(f"the right-hand side returned None; return {wanted}")
        array = np.asarray(result, dtype=object)
        entries = [x[()] if isinstance(x, np.ndarray) else x for x in array.flat]
        single = array.size == 1 == math.prod(self.shape)
        if single and isinstance(entries[0], np.ndarray) and entries[0].size == 1:
            entries = [entries[0].item()]
        nested = any(isinstance(x, np.ndarray | list | tuple) for x in entries)
        if nested or (array.shape != self.shape and not single):
            found = (
                "entries of several shapes" if nested else f"the shape {array.shape}"
            )
            raise ValueError(
                f"the right-hand side returned {found}, but must return {wanted}: one "
                "derivative for each component of y. Write an equation of higher order "
                "as a system, as in [y[1], -y[0]] with y0 = [1, 0]"
            )
        for entry in entries:
            if not (isinstance(entry, Recorded) or is_number(entry)):
                raise TypeError(
                    "the right-hand side must return numbers, not "
                    f"{type(entry).__name__}; return a list or an array like y"
                )
        return entries

    def verify(self, tape: Tape, t: Any, y: Array) -> None:
        """Raise if the function gives something else on numbers than its tape does."""
        replayed = tape.slope(t, y)
        sizes = tape.magnitudes(abs(t), abs(y))
        if tape.signs.size and any(
            tape.guards(tape.shown(1))[:, 0] <= tape.guard_magnitudes() / 10**9
        ):
            return  # rounding could pick another branch
        if not all(x == 0 or 1e-100 < x < 1e100 for x in abs(np.append(y, sizes))):
            return  # doubles could overflow
        try:
            result = self._on_numbers(self.function, t, y)
            direct = self.arithmetic.array(self._entries(result))
        except (TypeError, ArithmeticError):
            return  # it may be written for jets of many digits alone
        if (abs(direct - replayed) > (sizes + abs(replayed)) / 10**5).any():
            raise ValueError(
                f"the right-hand side gives other values at t = {rounded(t):.12g} than "
                "its recording does; it must depend on t, y and args alone, with no "
                "random numbers or memory, and take .real and .imag of single "
                "components rather than of arrays that it builds"
            )


def _event(result: Any) -> Any:
    """Return what an event gave as one real number or jet."""
    compared = is_boolean(result)  # which a jet forgets in an array
    entries = np.asarray(result, dtype=object).ravel()
    value = entries[0] if len(entries) == 1 else None
    value = value[()] if isinstance(value, np.ndarray) else value
    if compared or is_boolean(value):
        raise TypeError(
            "an event must return a number that changes sign, not a comparison; write "
            "y - 2 for y > 2"
        )
    number = value.number if isinstance(value, Recorded) else value
    if not is_number(number) or is_complex(np.array([number])):
        raise TypeError(
            "an event must return one real number, whose zeros are the events; pass "
            "several in a list, and take .real or abs of a complex value"
        )
    return value
