"""A timed series from a table."""
