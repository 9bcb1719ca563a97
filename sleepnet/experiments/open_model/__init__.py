"""From the open cohorts to a validated whole-night model (docs/guides/open-model.md).

- `sizes` says what a build takes and costs, and `nights` downloads and audits its nights.
- `build.build_model` trains and compares the networks, and `card` describes the final ones.
"""
