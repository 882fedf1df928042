"""Running kernels: interpreting, compiling, caching, and sharing among threads."""
