"""One policy for any fleet: what it reads, its network, and the systems and gradient that train it."""
