"""The public classes: thin, documented methods that delegate."""
