"""The values and interfaces that everything shares. They need only NumPy.

- A night at each step: `recording.Recording`, `epochs.Epochs`, `hypnogram.Hypnogram`,
  `night.Night`.
- What happens in it: `stages.Stage`, `events.Event`.
- What stages it: `interfaces.Scorer`, `interfaces.Method`, `interfaces.RecordingScorer`.
- For every package: `errors.InputError`, `errors.warn`, `parallel.map_in_parallel`, `versions`.
"""
