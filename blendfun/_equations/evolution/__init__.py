"""Evolution equations in one space variable."""
