"""Speed, memory and gate counts. Run them with ``make bench``."""
