"""Which files are nights, and which files beside them hold their stages and events."""
