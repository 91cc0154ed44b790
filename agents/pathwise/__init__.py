"""Learning by the exact derivative of an episode's unserved energy."""
