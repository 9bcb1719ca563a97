"""Leg movements from an ankle accelerometer, and which of them are periodic."""
