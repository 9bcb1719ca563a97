"""Write the manual's table of features from the code: `python -m scripts.feature_table`."""

import re
from pathlib import Path

from sleepnet.features import breathing, movement, oximetry
from sleepnet.features import time_of_night as clock
from sleepnet.features.breathing import minute
from sleepnet.io.storage.atomic import write_text

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "features.md"
_HEADER = "| Feature | Meaning |\n| --- | --- |\n"


def updated_page() -> str:
    features = {**breathing.FEATURES, **movement.FEATURES, **clock.FEATURES, **oximetry.FEATURES}
    # The belts have the same features, so they share their rows.
    of_a_minute = {
        re.sub("thorax|abdomen", "BELT", name): line for name, line in minute.FEATURES.items()
    }
    features |= of_a_minute
    introduction = PAGE.read_text(encoding="utf-8").partition(_HEADER)[0]
    return introduction + _HEADER + "".join(f"| `{n}` | {line} |\n" for n, line in features.items())


if __name__ == "__main__":
    write_text(PAGE, updated_page())
