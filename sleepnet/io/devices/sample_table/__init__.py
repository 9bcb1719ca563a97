"""Recordings kept as tables of counts or samples."""
