"""A user's equation as a tape of instructions, which yields series term by term."""
