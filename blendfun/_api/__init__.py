"""The public classes and functions: docstrings and checks of arguments."""
