"""The harness: folds by person, and every method judged on the same epochs."""
