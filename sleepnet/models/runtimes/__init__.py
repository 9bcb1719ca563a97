"""What runs a stored network."""
