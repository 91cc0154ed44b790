"""The leaderboard: a fixed suite, its results file, the score over seeds, the checks of fair play, the page.

`plan` lists the entrants that a board lacks, `update` plays and stores them, `standings` ranks each scenario,
`ranking` gives the score over them all, and `page` draws it.
"""
