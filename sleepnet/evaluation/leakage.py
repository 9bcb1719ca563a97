"""Whom a model has met. It stores digests, so that a model file holds no list of names."""

import hashlib
import re
from collections.abc import Iterable, Sequence

from sleepnet.core.night import Night
from sleepnet.models.pretrained import SHIPPED

# The shipped model learned from parts of nights, which no digest of a recording can recognise.
_MET_BY_THE_SHIPPED_MODEL = {"cinc2018": "people of cinc2018", "ucddb": "the hypnograms of ucddb"}
_PEOPLE_LISTED = re.compile(r"(?<=in training \().*: (?=the same )", re.DOTALL)


def digests_of(nights: Iterable[Night]) -> list[str]:
    return sorted({digest for night in nights for digest in (_recording(night), _person(night))})


def recording_digest(content_hash: str) -> str:
    return _digest("recording", content_hash)


def people_by_recording(digests: Iterable[str], nights: Sequence[Night]) -> set[str]:
    """The people with one of these very recordings, under whatever name."""
    return {night.person for night in nights_by_recording(digests, nights)}


def nights_by_recording(digests: Iterable[str], nights: Sequence[Night]) -> list[Night]:
    known = set(digests)
    return [night for night in nights if _recording(night) in known]


def seen_warning(seen: Sequence[str], nights: Sequence[Night], model: str) -> str | None:
    """A sentence if the model was trained or validated on any of these people."""
    by_recording, known = people_by_recording(seen, nights), set(seen)
    people = sorted(by_recording | {night.person for night in nights if _person(night) in known})
    if not people:
        return None
    listed = ", ".join(people[:5]) + (", ..." if len(people) > 5 else "")
    evidence = "the same recordings" if by_recording else "the same names, but other recordings"
    return (
        f"{model} has seen {len(people)} of these people in training ({listed}: {evidence}), "
        "so its figures may be too good."
    )


def without_names(note: str) -> str:
    """A note that may be a `seen_warning`, fit to be shared."""
    return _PEOPLE_LISTED.sub("", note)


def leakage_warnings(scorer: object, nights: Sequence[Night], name: str) -> list[str]:
    """Sentences on what a model or a calibrated scorer has already met of these nights."""
    origin = getattr(scorer, "provenance", {})
    calibrated_on = map(recording_digest, origin.get("fitted_to", {}).get("sha256", ()))
    seen = [*getattr(scorer, "people", {}).get("seen", ()), *calibrated_on]
    cohorts = {night.cohort for night in nights} if origin.get("name") == SHIPPED else ()
    met = [
        f"{name} has seen {what} in training, so its figures there may be too good."
        for cohort, what in _MET_BY_THE_SHIPPED_MODEL.items()
        if cohort in cohorts
    ]
    return [*filter(None, [seen_warning(seen, nights, name)]), *met]


def _recording(night: Night) -> str:
    return recording_digest(night.content_hash or night.name)


def _person(night: Night) -> str:
    return _digest("person", night.person)


def _digest(kind: str, text: str) -> str:
    return f"{kind}-{hashlib.sha256(text.encode()).hexdigest()[:16]}"
