"""Initial value problems, by Hermite-Obreshkov steps."""
