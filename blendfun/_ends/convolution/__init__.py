"""The convolution of functions that have singular points or infinite ends."""
