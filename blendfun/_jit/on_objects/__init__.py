"""Quicker ways to run the kernels' inner loops on numbers of many digits."""
