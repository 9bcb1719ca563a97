"""A run's folder and records, and reading finished runs back."""
