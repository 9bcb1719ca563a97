"""Arrays to arrays: resampling, filters, rolling statistics and runs."""
