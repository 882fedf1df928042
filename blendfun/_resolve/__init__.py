"""Choosing knots and end pieces: one driver, for any source on any domain."""
