"""Pieces turned into pictures, text, files and other libraries' objects."""
