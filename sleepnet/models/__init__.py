"""A trained model as it is stored and run. Nothing here needs torch."""
