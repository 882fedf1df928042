"""Algorithms on arrays of pieces, one operation a module."""
