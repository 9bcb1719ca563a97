import json
from dataclasses import replace

import numpy as np
import pytest

import sleepnet
from sleepnet.actigraphy.calibration.scorer_file import load_scorer_file, save_scorer_file
from sleepnet.core.errors import InputError
from sleepnet.core.stages import Stage
from tests.actigraphy.wrist import count_recording

VERSION_1 = {
    "format": "sleepnet-scorer",
    "version": 1,
    "name": "my-watch",
    "counts": "threshold",
    "epoch_s": 60,
    "weights": [0.5, 1, 0],
    "epochs_before": 1,
    "scale": 0.1,
    "provenance": {"nights": 3},
}
RECORDING = count_recording([0, 20, 0, 0], 60, "threshold")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_file_scores_as_its_fields_say(tmp_path, encoding):
    path = tmp_path / "scorer.json"
    path.write_text(json.dumps(VERSION_1, indent=2), encoding=encoding)
    hypnogram = sleepnet.score(RECORDING, path)
    np.testing.assert_array_equal(hypnogram.mask(Stage.WAKE), np.repeat([0, 1, 1, 0], 2))
    assert (hypnogram.scorer, hypnogram.provenance) == ("my-watch", {"nights": 3})
    save_scorer_file(tmp_path / "again.json", load_scorer_file(path))
    assert json.loads((tmp_path / "again.json").read_text()) == VERSION_1
    simulated = replace(load_scorer_file(path), provenance={"simulated": True})
    assert "simulated" in sleepnet.score(RECORDING, simulated).caveats[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "scorer.json"),
        ("{", "nor a scorer file"),
        ("[" * 100_000, "nor a scorer file"),
        ("[]", "no scorer file"),
        ({"version": 2}, "newer sleepnet"),
        ({"counts": ["zcm"]}, "'counts' is"),
        ({"epoch_s": 0}, "'epoch_s' is 0"),
        ({"weights": [1, "2"]}, "'weights' is"),
        ({"weights": [1, float("nan")]}, "'weights' is"),
        ({"epochs_before": 3}, "'epochs_before' is 3"),
        ({"scale": -1}, "'scale' is -1"),
        ({"provenance": {"a": [[[1]]]}}, "'provenance' is"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_damaged_file_names_the_field(tmp_path, content, cause):
    path = tmp_path / "scorer.json"
    path.write_text(content if isinstance(content, str) else json.dumps(VERSION_1 | content))
    with pytest.raises(InputError, match=cause):
        load_scorer_file(path)
