"""A lower bound on the unserved energy of every policy that does not see the future."""
