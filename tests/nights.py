"""Small labelled nights in memory, whose one feature gives the stage away."""

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.night import Night
from sleepnet.core.stages import THREE_STAGES
from sleepnet.features.extract import FeatureSettings, extend_table


def stages_and_hint(seed, epochs=120):
    rng = np.random.default_rng(seed)
    index = np.repeat(rng.permutation(np.arange(epochs // 10) % 3), 10)
    return index, index + rng.normal(0, 0.3, len(index))


def table_night(seed, *, person=None, cohort="toy", epochs=120):
    index, hint = stages_and_hint(seed, epochs)
    table = Epochs(len(index), {"hint": hint}, {"table": np.ones(len(index), dtype=bool)})
    table = extend_table(table, FeatureSettings())
    expert = Hypnogram.from_class_index(index, THREE_STAGES)
    return Night(f"n{seed}", person or f"p{seed}", expert, lambda: table, f"hash{seed}", cohort)


def write_tables(folder, people=6, *, first_seed=0, names=("W", "REM", "N2"), prefix="patient"):
    folder.mkdir(parents=True, exist_ok=True)
    for seed in range(first_seed, first_seed + people):
        rows = (
            f"{names[stage]},{hint:.3f}\n"
            for stage, hint in zip(*stages_and_hint(seed), strict=True)
        )
        (folder / f"{prefix}{seed}.csv").write_text("stage,hint\n" + "".join(rows))
    return folder
