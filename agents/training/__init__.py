"""Rounds of training, their checkpoints, and the data that is kept back from them."""
