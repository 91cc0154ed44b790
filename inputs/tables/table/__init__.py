"""Named, typed columns, and the rows to use."""
