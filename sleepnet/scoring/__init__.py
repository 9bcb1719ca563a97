"""A lab's job: nights in, results out.

`score` stages one night. `nights`, `reports`, `calibration` and `inspection` do the work of the
commands, each through the loop in `batch` and the keeper of an output folder in `folder`.
"""
