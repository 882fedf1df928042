"""Roots and extrema, as methods."""

from .core import Core


class Search(Core):
    """Roots and extrema."""

    __slots__ = ()
