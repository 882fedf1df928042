"""Integral operators: their kernels, their quadrature, and their action on blends."""
