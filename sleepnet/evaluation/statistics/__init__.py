"""The figures of the results table, of the validation report and of the comparison.

- What they all build on: `bootstrap` (draws of people), `confusions` and `measures` (of a night).
- `metrics.json`: `staging.metrics`, with `events` for the detectors, and the nights' `caveats`.
- The report: `validation`, from `bland_altman`, `by_stage`, `subgroups` and `importance`.
- Several runs side by side: `comparison`.
"""
