"""Policies that solve for an optimum, by dynamic or linear programming."""
