"""Plots, text, the file format, and exchange with SciPy and SymPy."""
