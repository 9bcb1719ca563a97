"""The results table, pictures and files of a training run, and the comparison of several."""
