"""Each night's features and labels, computed once and kept on disk."""
