"""Arrays to arrays. Plain NumPy, since importing SciPy's filters takes longer than a night.

- Rates: `resampling.resample`, `resampling.by_epoch`.
- Filters: `filters.bandpass`, `filters.bridge_gaps`.
- Windows: `rolling.rolling_mean`, `rolling.rolling_median` and their like.
- Runs of true values: `runs.runs_of`, `runs.mask_of`, `runs.run_lengths`.
"""
