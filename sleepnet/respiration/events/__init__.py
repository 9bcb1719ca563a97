"""Apnoeas, hypopnoeas and desaturations by the AASM's rules for home tests.

- The whole rule: `rule.events_by_rule`.
- The size of the breaths against their baseline: `excursion`.
- What each sensor can show: `airflow`, `belts`. Which is read when: `sensors`.
- The stretches in which it is reduced: `reductions`. Falls of saturation: `desaturations`.
"""
