"""The real minutes that the shipped model learns from, and the script that makes it."""
