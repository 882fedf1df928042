"""Finding roots and extrema."""
