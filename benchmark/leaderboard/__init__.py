"""The leaderboard: a fixed suite, its results file and its page."""
