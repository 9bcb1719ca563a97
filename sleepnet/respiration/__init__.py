"""Breathing and oximeter signals, before any feature.

- Cleaned traces, and when each sensor was on: `traces.sources.breathing_sources`.
- The breaths in them: `breaths.find_breaths`, `breaths.detect_breaths`.
- Saturation and pulse without artefacts: `oximeter.clean_oximeter`, `oximeter.oximeter_readings`.
- Apnoeas, hypopnoeas and desaturations: `events.rule.events_by_rule`.
"""
