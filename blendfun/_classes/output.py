"""Pictures, text, exchange and storage, as methods."""

from .core import Core


class Output(Core):
    """Pictures, text, exchange and storage."""

    __slots__ = ()
