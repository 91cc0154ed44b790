"""Stable-Baselines3: its vector environment, its learners, and its models as policy files."""
