"""The Taylor series of `scipy.special` functions: one rule for each, by name."""

from .elementary import Rule

SPECIAL: dict[str, Rule] = {}
