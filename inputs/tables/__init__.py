"""Readers for the tables that users bring: demand, weather history and fleets."""
