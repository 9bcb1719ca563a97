"""One night in numbers.

- Sleep: `summary.summarize`. Two hypnograms: `agreement.compare`.
- Apnoea: `apnoea_indices.apnoea_indices`, by the rules of `hypopnoea_rules`.
- All of a night at once: `findings.assess_night`, between the `lights`.
"""
