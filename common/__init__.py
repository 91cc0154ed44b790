"""Errors, whole files, limits, arrays, compiling and workers. Nothing here knows of energy."""
