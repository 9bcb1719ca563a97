"""How the open cohorts lay out their files."""
