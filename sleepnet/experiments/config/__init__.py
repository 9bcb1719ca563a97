"""The config keys, their checks, and the command line before Hydra sees it."""
