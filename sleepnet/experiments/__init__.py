"""Configs, runs and sweeps under Hydra, which no other package imports."""
