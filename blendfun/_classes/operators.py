"""Algebra, as methods."""

from .core import Core


class Operators(Core):
    """Algebra."""

    __slots__ = ()
