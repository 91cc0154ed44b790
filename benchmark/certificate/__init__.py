"""A lower bound on the mean objective of every policy that does not see the future."""
