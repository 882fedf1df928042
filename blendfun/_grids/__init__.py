"""Functions of two variables on a rectangle."""
