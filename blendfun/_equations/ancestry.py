"""The operations that some results of a user's equation depend on."""

from collections.abc import Iterable, Sequence
from typing import Protocol, Self, TypeVar


class _Noted(Protocol):
    """An operation that was noted down. Serial numbers rise with time."""

    @property
    def serial(self) -> int: ...

    @property
    def operands(self) -> Sequence[Self]: ...


Node = TypeVar("Node", bound=_Noted)


def ancestry(results: Iterable[Node]) -> list[Node]:
    """Return the results and all that they are made of, each after its operands."""
    found: dict[int, Node] = {}
    pending = list(results)
    while pending:
        node = pending.pop()
        if node.serial not in found:
            found[node.serial] = node
            pending += node.operands
    return [found[serial] for serial in sorted(found)]
