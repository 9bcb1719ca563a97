"""What is worth knowing about a cohort before training on it."""
