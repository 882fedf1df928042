"""A costly callable: each point is asked for once, and many are asked at a time.

`Costly` stands in for the user's function, so that nothing else need know of workers.
Before the sampler loops over a batch of points it calls `prepare`, which sends the new
ones to the workers. The loop then finds every result, or exception, in the memo. So the
function is given the same points, and fails in the same way, with any number of
workers.
"""

import functools
import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._jets.digits import PROBES
from .._jets.jet import Jet
from .._jets.sampler import constructions, note_construction
from .._jets.scalar_calls import snapshot
from .._numbers.arithmetic import is_mpmath, is_number

Map: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
_MOST_REMEMBERED = 1 << 20  # points, which bounds the memory
_CHUNKS = 64  # into which an array is cut, enough to keep a small cluster busy


class _Outcome(NamedTuple):
    """What one call gave, and whether it sampled a function of its own."""

    result: Any
    error: Exception | None
    nested: bool


def _outcome(function: Callable[[Any], Any], bits: int, x: Any) -> _Outcome:
    """Call the function, perhaps in another process, with mpmath at so many bits."""
    if bits:
        import mpmath

        if mpmath.mp.prec != bits:  # as it is only in another process
            mpmath.mp.prec = bits
    before = constructions()
    try:
        with np.errstate(all="ignore"):
            result, error = snapshot(function(x)), None
    except Exception as failure:
        result, error = None, failure
    return _Outcome(result, error, constructions() > before)


class Costly:
    """A function with a memo, and perhaps with workers.

    If it is `frugal`, a function that takes single numbers is never given arrays, since
    checking that both give the same would ask for some points twice.
    """

    def __init__(
        self, function: Callable[[Any], Any], mapper: Map | None, frugal: bool
    ) -> None:
        self.__wrapped__, self.mapper, self.frugal = function, mapper, frugal
        self.memo: dict[tuple[type, Any, int], _Outcome] = {}
        self.takes_numbers = self.takes_jets = False

    def _outcomes(self, points: Sequence[Any], bits: int) -> list[_Outcome]:
        call = functools.partial(_outcome, self.__wrapped__, bits)
        if self.mapper is None:
            return list(map(call, points))
        try:
            found = list(self.mapper(call, points))
            # Dask's map gives futures.
            return [f if isinstance(f, _Outcome) else f.result() for f in found]
        except Exception as error:
            raise _Broken(error) from None

    def prepare(self, points: Sequence[Any]) -> None:
        """Have the workers compute those of some numbers that are new."""
        if self.mapper is not None and len(points):
            self._remember(points)

    def _remember(self, points: Sequence[Any]) -> int:
        bits = sys.modules["mpmath"].mp.prec if is_mpmath(points[0]) else 0
        if len(self.memo) > _MOST_REMEMBERED:
            self.memo.clear()
        keys = dict.fromkeys((type(x), x, bits) for x in points)
        if new := [key for key in keys if key not in self.memo]:
            outcomes = self._outcomes([x for _, x, _ in new], bits)
            self.memo.update(zip(new, outcomes, strict=True))
        return int(bits)

    def __call__(self, x: Any) -> Any:
        if isinstance(x, np.ndarray):
            return self._of_array(x)
        if isinstance(x, Jet) or not is_number(x):
            result = self.__wrapped__(x)
            self.takes_jets = True
            return result
        result, error, nested = self.memo[type(x), x, self._remember([x])]
        if nested:
            note_construction()
        if error is not None:
            raise error
        self.takes_numbers = True
        return result

    def _of_array(self, x: Any) -> Any:
        if self.frugal and self.takes_numbers and not self.takes_jets:
            raise TypeError("a costly function is called on one number at a time")
        if self.mapper is not None and len(x) > len(PROBES) and not self.takes_jets:
            outcomes = self._outcomes(np.array_split(x, min(len(x), _CHUNKS)), 0)
            for _, error, _ in outcomes:
                if error is not None:
                    raise error
            with suppress(ValueError):  # as for a list that has constants in it
                return np.concatenate([np.asarray(o.result) for o in outcomes], axis=-1)
        return self.__wrapped__(x)


def _on_line(function: Callable[[Any], Any], start: Any, step: Any, t: Any) -> Any:
    return function(start + step * t)


def along(
    function: Callable[[Any], Any], start: Any, step: Any
) -> Callable[[Any], Any]:
    """Return the function of t in start + step * t, with the same workers."""
    if not isinstance(function, Costly):
        return functools.partial(_on_line, function, start, step)
    moved = functools.partial(_on_line, function.__wrapped__, start, step)
    return Costly(moved, function.mapper, function.frugal)


class _Broken(BaseException):
    """The workers have failed. No search may take that for a failure at one point."""


def _die_on_interrupt() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def _mapper(workers: int | Map, functions: Sequence[Any]) -> Iterator[Map | None]:
    if callable(workers) or workers == 1:
        yield workers if callable(workers) else None
        return
    from concurrent.futures import ProcessPoolExecutor

    try:
        pickle.dumps(functions)
    except Exception as error:
        raise TypeError(
            f"workers={workers} starts processes, which need a function that can be "
            f"pickled ({error}); define it with def at the top of a module, or pass "
            "the map of a concurrent.futures.ThreadPoolExecutor"
        ) from None
    count = os.cpu_count() if workers == -1 else workers
    pool, interrupted = ProcessPoolExecutor(count, initializer=_die_on_interrupt), False
    try:
        yield pool.map
    except KeyboardInterrupt:
        interrupted = True  # so a call that is under way is not waited for
        raise
    finally:
        pool.shutdown(wait=not interrupted, cancel_futures=True)


def employed(
    functions: Sequence[Callable[[Any], Any]], workers: int | Map, frugal: bool
) -> AbstractContextManager[Sequence[Callable[[Any], Any]]]:
    """Return a context with the functions to call, in which any workers run."""
    if workers == 1 and not frugal:
        return nullcontext(functions)
    return _employed(functions, workers, frugal)


@contextmanager
def _employed(
    functions: Sequence[Callable[[Any], Any]], workers: int | Map, frugal: bool
) -> Iterator[Sequence[Callable[[Any], Any]]]:
    with _mapper(workers, functions) as mapper:
        costly = [Costly(function, mapper, frugal) for function in functions]
        try:
            yield costly
        except _Broken as broken:
            (error,) = broken.args
            error.add_note("blendfun could not get the function's values from workers=")
            raise error from error.__cause__
