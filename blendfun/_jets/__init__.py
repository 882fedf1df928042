"""Series arithmetic, and the functions that act on series."""
