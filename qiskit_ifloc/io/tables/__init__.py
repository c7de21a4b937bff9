"""The one way from a file to a table, which every reader of sheets takes."""
