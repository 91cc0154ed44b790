"""Policies that learn: the learners, policy files and shipped weights."""
