import re
from pathlib import Path

import sleepnet
from sleepnet.io import devices
from sleepnet.io.devices import formats


def test_a_new_reader_is_the_file_and_the_line_that_the_manual_shows(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[3] / "docs" / "contributing.md").read_text(encoding="utf-8")
    (tmp_path / "steps.py").write_text(re.search(r"```python\n(.*?)```", manual, re.S)[1])
    monkeypatch.setattr(devices, "__path__", [*devices.__path__, str(tmp_path)])
    monkeypatch.setattr(formats, "FORMATS", {"steps": (".steps",), **formats.FORMATS})
    (tmp_path / "week.steps").write_text("STEPS\n12\n0\n7\n")
    assert sleepnet.read_recording(tmp_path / "week.steps").signals["counts"].data.tolist() == [
        12,
        0,
        7,
    ]
