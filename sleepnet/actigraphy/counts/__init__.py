"""Activity counts, ENMO, the arm's angle and non-wear, from raw acceleration."""
