"""Many labelled nights.

- The way in: `loading.load_cohort`, from a `source.DataSource`.
- Finding nights and people: `listing`, and `datasets` for published cohorts.
- Keeping their features: `cache`. Checking them: `audit`. Making them up: `simulation`.
"""
