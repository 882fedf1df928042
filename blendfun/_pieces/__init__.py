"""The representation, and what acts on it without choosing knots."""
