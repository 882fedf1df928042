"""Lending mpmath's global precision to the users' functions that need it.

mpmath has one precision for the whole process, so changing it disturbs other threads.
Our own numbers do not depend on it, but a user's function may, as in
`np.sin(x) * mpmath.sqrt(2)`. Such a function hands mpmath numbers to our arithmetic.
So a function is first called with the precision left alone, and if any such number
turns up, it is called again with the precision raised. It is never lowered, since the
user may have set it high for a formula that cancels.

This module does not import mpmath until there is a loan to make.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Result = TypeVar("Result")


class _Sightings(threading.local):
    """How many mpmath numbers have come from users' code in this thread."""

    count = 0


sightings = _Sightings()
_lock = threading.RLock()
_loans: list[tuple[int, Any, int]] = []  # (thread, context, the bits it had before)


@contextmanager
def precision(context: Any, bits: int) -> Iterator[None]:
    """Set the precision of an mpmath context, for one thread at a time.

    One lock serves all contexts, since they share caches of constants that are not
    safe in threads.
    """
    with _lock:
        before = context.prec
        _loans.append((threading.get_ident(), context, before))
        try:
            context.prec = bits
            yield
        finally:
            context.prec = before
            _loans.pop()


def users_bits(context: Any) -> int:
    """Return the precision of a context, apart from any loan to another thread."""
    for thread, lent, before in list(_loans):
        if lent is context and thread != threading.get_ident():
            return before
    return int(context.prec)


def _after_fork() -> None:
    """End the loans of other threads, which do not exist in the child."""
    global _lock
    _lock = threading.RLock()
    while _loans and _loans[-1][0] != threading.get_ident():
        _, context, before = _loans.pop()
        context.prec = before


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class MpmathLoan:
    """Runs the calls of one user's function, lending precision once it is needed."""

    def __init__(self, bits: int, watchful: bool) -> None:
        """Unless `watchful`, it is for the caller to set `needed`."""
        self.bits, self.watchful = bits, watchful
        self.needed = False

    def run(self, call: Callable[..., Result], *arguments: Any) -> Result:
        """Return call(*arguments), which must convert its result to working numbers.

        The call is made twice when it first proves to use mpmath.
        """
        if not self.needed:
            if not self.watchful:
                return call(*arguments)
            seen = sightings.count
            try:
                result = call(*arguments)
                if sightings.count == seen:
                    return result
            except Exception:
                if sightings.count == seen:
                    raise
            self.needed = True
        import mpmath

        with precision(mpmath.mp, max(self.bits, users_bits(mpmath.mp))):
            return call(*arguments)
