"""Initial value problems by Hermite-Obreshkov steps, and Mathieu functions."""
