"""Breathing signals before any feature: cleaned traces, and the breaths in them."""
