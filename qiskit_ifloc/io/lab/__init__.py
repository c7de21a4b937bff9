"""The files that laboratories save. Nothing in them is dropped or guessed in silence."""
