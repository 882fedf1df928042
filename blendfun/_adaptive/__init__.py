"""Choosing knots: one engine, for users' callables and for algebra alike."""
