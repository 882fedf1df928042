"""Least squares, orthogonal expansions and best approximation."""
