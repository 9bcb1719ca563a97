"""Staging a whole night with a network that has only learned from single minutes of sleep."""
