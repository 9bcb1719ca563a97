"""A scored night as CSV, JSON, EDF+ and Luna's annotations, and a reviewer's corrections to it."""
