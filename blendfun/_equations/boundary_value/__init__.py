"""Boundary-value problems, by collocation on pieces that follow the solution."""
