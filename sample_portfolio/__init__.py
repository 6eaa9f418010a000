"""A synthetic run-off book."""
