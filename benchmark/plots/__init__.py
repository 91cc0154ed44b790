"""Pictures. Only this room and the leaderboard import matplotlib."""
