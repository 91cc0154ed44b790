"""Training runs from start to finish, and the folders that they write."""
