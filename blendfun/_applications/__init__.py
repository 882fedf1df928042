"""What is built on the public classes."""
