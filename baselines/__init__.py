"""Policies that do not learn, the exact optima and the theory behind them."""
