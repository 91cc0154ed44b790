"""The spelling of a cell, a header and a unit."""
