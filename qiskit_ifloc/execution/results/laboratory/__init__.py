"""Counts that were taken on an optical table, in batches."""
