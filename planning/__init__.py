"""A planner's questions: what a fleet is worth, and how like history a model is."""
