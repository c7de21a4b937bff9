"""The one exact evaluator, with and without optical noise."""
