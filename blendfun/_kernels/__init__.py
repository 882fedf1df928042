"""Loops over coefficient arrays: compiled for doubles, interpreted otherwise."""
