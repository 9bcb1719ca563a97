"""The caveats of many nights, in a few sentences."""

import re
from collections.abc import Iterable

_NUMBER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)")


def counted_caveats(by_night: Iterable[Iterable[str]]) -> dict[str, int]:
    """How many nights have each. Those that differ only in numbers become one, with ranges."""
    alike: dict[tuple[str, ...], list[list[str]]] = {}
    for caveats in by_night:
        for parts in map(_NUMBER.split, dict.fromkeys(caveats)):
            alike.setdefault(tuple(parts[::2]), []).append(parts[1::2])
    counts = {}
    for words, numbers in alike.items():
        ends = ((min(each, key=float), max(each, key=float)) for each in zip(*numbers, strict=True))
        ranges = [*(" to ".join(dict.fromkeys(each)) for each in ends), ""]
        counts["".join(map(str.__add__, words, ranges))] = len(numbers)
    return counts
