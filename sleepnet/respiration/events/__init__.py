"""Apnoeas, hypopnoeas and desaturations by the AASM's rules: `rule.events_by_rule`."""
