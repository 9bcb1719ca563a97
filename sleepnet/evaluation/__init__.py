"""The harness: folds by person, and every method evaluated on the same epochs."""
