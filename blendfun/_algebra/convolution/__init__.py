"""The convolution of two functions that are made of polynomial pieces."""
