"""How a model was trained, in words for its card: no path, and no name of a night or a person."""

import json
import re
from pathlib import Path

from sleepnet.experiments.runs.folder import fold_folders
from sleepnet.experiments.runs.records import read_record, settings_of

_SECTIONS = {"model": "Model", "trainer": "Trainer", "features": "Feature"}
_SPLIT_KEYS = (
    *("folds", "stages", "data.trim", "data.test_fraction", "data.split_by", "data.split_seed"),
    *(
        "data.split_file",
        "data.stratify_by",
        "data.group_by",
        "data.train_fraction",
        "data.weights",
    ),
    *("init", "callbacks"),
)
_FOLDERS = re.compile(r'[^"]*[/\\]')


def training_facts(ckpt: Path) -> dict[str, str]:
    """Labelled facts from the record beside a model, or in a run's folder. Empty without one."""
    if not ckpt.exists():
        return {}
    home = ckpt if ckpt.is_dir() else ckpt.parent
    records = {
        each.name: found for each in (home, *fold_folders(home)) if (found := read_record(each))
    }
    if not records:
        return {}
    first = next(iter(records.values()))
    settings = {
        key: _FOLDERS.sub("", json.dumps(value, ensure_ascii=False, separators=(",", ":")))
        for key, value in settings_of(first["config"]).items()
        if value is not None
    }

    def section(*keys: str) -> str:
        starts = tuple(f"{key}." for key in keys)
        return ", ".join(f"{k}={v}" for k, v in settings.items() if f"{k}.".startswith(starts))

    commits = dict.fromkeys(record["code"]["commit"] for record in records.values())
    chosen = {name: each["chosen"]["model"] for name, each in records.items() if each.get("chosen")}
    facts = {
        "Seed": str(first["seed"]),
        "Commit": ", ".join(
            commit or "none, as it was not trained from a git checkout" for commit in commits
        ),
        "SHA-256 of the source": first["code"]["source_sha256"],
        "Libraries": ", ".join(f"{name} {number}" for name, number in first["packages"].items()),
        **{f"{title} settings": section(name) for name, title in _SECTIONS.items()},
        "Other settings": section(*_SPLIT_KEYS),
        "Chosen by a search": "; ".join(f"{fold} {json.dumps(c)}" for fold, c in chosen.items()),
    }
    return {label: fact for label, fact in facts.items() if fact}
