"""Scoring: evaluation, metrics, capacity value, plots and the leaderboard."""
