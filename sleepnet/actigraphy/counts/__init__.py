"""Activity counts, the arm's angle and non-wear, from raw acceleration."""
