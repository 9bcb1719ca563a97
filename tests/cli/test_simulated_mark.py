import json

import pytest

from sleepnet.cli import main
from sleepnet.cohort.simulation.night import write_cohort
from sleepnet.io.devices.edf.header import EQUIPMENT_CODE, SIMULATED_NIGHT


@pytest.mark.parametrize("command", ["posture", "counts", "actigraphy"])
@pytest.mark.parametrize("marked", [True, False])
def test_every_output_of_a_simulated_night_says_so(command, marked, tmp_path, capsys):
    (night,) = write_cohort(tmp_path / "nights", nights=1, hours=1)
    if not marked:
        code = EQUIPMENT_CODE.encode()
        night.write_bytes(night.read_bytes().replace(code, b"X" * len(code)))
    assert main([command, str(night), "--out", str(tmp_path)]) == 0
    (summary,) = tmp_path.glob("*.json")
    assert (SIMULATED_NIGHT in json.loads(summary.read_text())["caveats"]) == marked
    pages = [page.read_text(encoding="utf-8") for page in tmp_path.glob("*.html")]
    for text in ("".join(capsys.readouterr()), *pages):
        assert (SIMULATED_NIGHT in text) == marked
