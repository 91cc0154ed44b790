"""The cheapest stores that meet a target of risk, with and without foresight.

`size` in cheapest.py calls the stages in order. They are in stages.py and report.py, and build on these:

- space.py has the fleets that could be built, and operators.py the policy for each.
- sample.py draws a weighted sample of episodes.
- evaluator.py finds a fleet's risk by simulation, and benders.py by the linear program of program.py, which
  aggregation.py cuts down to size.
- search.py minimises the cost under either evaluator.
"""
