"""The results table, pictures and files of a training run."""
