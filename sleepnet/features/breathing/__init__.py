"""Breathing features for each epoch, from belts, airflow or a trunk accelerometer.

`trace` frees each sensor of its rate, gain and offset and finds when it was on. `sources` joins the
sensors into one volume signal, `detection` finds its breaths, and each family of features has a
module of its own. docs/methods/breathing.md gives the method.
"""

from sleepnet.features.breathing.table import FEATURES, breathing_epochs

__all__ = ["FEATURES", "breathing_epochs"]
