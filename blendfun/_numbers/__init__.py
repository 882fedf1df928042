"""Number types, their precision, errors, and checks of arguments."""
