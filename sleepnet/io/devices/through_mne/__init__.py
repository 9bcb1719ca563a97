"""Recordings that MNE opens: `raw` takes any `mne.io.Raw`, and `files` has MNE's own formats."""
