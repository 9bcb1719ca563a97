"""What a model reads: from a `Recording` to a table of epochs.

- The way in: `extract.extract_epochs` and `extract.extend_table`, by `extract.FeatureSettings`.
- The families: `breathing`, `movement`, `oximetry`, `time_of_night`, and `table` for a user's
  columns.
- Beside them: `waveforms`, and the `night_cues` of the shipped model.
- Which sensor each needs: `sensors`.
"""
