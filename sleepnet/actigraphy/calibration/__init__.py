"""Refitting a published rule to a new device, and the file that stores the result."""
