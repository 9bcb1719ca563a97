"""Days and weeks of activity: bed and rise times, naps, the daily rhythm and a wearer's means.

- `activity` reduces a recording, and `analyse` turns that into `days`, `rhythms` and `habits`.
- Bed and rise times come from `nights`, which joins the FS-750 `search`, the wearer's own
  `evidence` and the `cues` of light and button; or from `periods`; or from a `diary`.
"""
