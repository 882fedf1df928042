"""Single integrals from values alone, with singular points and infinite limits."""
