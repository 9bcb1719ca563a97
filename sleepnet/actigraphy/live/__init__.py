"""Scoring minute by minute as samples arrive, with a log that survives a crash."""
