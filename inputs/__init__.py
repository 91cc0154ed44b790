"""From a user's files and frames to a `Scenario`."""
