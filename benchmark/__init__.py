"""Scoring, references, training runs, plots and the leaderboard."""
