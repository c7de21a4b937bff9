"""The game: its levels, and the scores that a player is held against."""
