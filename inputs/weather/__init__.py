"""Fitting the weather model to history."""
