"""Train three seeds on each open scenario, score them on the leaderboard's suite, and print a LaTeX table."""

import storegym

SCENARIOS = ["gb-net-zero", "gb-forecast", "gb-seasonal", "gb-backup"]
SCENARIOS += ["germany-2033", "iberia-2033", "benelux-2033"]

for scenario in SCENARIOS:
    storegym.train(scenario, seeds=3, out=f"runs/{scenario}")

scores = storegym.score_suite({"mine": "runs/{scenario}", "best rule": "value"})
table = scores.summary()[["policy", "seeds", "score", "low", "high"]]
print(table.to_latex(index=False, float_format="%.3f"))
