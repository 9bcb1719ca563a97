"""One night in numbers.

- Sleep: `summary.summarize`. Two hypnograms: `agreement.compare`.
- Apnoea: `apnoea_indices.apnoea_indices`, by the rules of `hypopnoea_rules`.
- Two lists of events: `event_agreement.compare_events`. Oxygen and pulse: `oximetry`.
- A reviewer's corrections: `review`. Whether a test has enough good signal: `adequacy`.
- All of a night at once: `findings.assess_night`, between the `lights`.
"""
