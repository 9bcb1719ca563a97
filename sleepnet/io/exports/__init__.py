"""A scored night as CSV, JSON and EDF+, written and read back."""
