"""Tensor-product blends on a rectangle."""
