"""What the caches and a folder of results are keyed on.

Raise a number when the same input now gives another result, and users' stored work is then done
again. The tests in `tests/stored` pin each part's results to its number.
"""

READERS = 2
FEATURES = {"breathing": 1, "movement": 1, "oximetry": 1, "counts": 1, "table": 1, "waveforms": 1}
SIMULATOR = 1
# Stages, summaries, indices and exports of a night that has been read.
SCORING = 2
