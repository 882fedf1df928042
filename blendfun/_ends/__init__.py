"""All that knows of exponents and singular ends."""
