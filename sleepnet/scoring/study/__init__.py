"""The jobs of `actigraphy`, `posture` and `limbs`: one recording, or a whole study.

- For users: `actigraphy.actigraphy_study`, `posture.posture_study`, `limbs.limbs_study`.
- `run` brings each participant up to date and writes the study's tables.
- `files` writes one report, for `counts` too, and `ownership` says whose a stored one is.
"""
