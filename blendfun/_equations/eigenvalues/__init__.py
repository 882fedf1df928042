"""Eigenproblems L u = lambda M u, on the collocation of boundary-value problems."""
