"""Models of net demand, one module a kind."""
