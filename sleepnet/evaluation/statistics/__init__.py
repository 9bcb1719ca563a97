"""The figures of the results table and of the validation report."""
