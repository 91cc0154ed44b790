"""The cheapest stores that meet a target of risk, with and without knowing the future."""
