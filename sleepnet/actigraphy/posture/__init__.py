"""Body position and lying phases, from a trunk accelerometer or a position channel."""
