"""The models that the user has named on this machine, and which of them is the default.

Each is a copy, `NAME.npz`, in one folder. The file `default` there holds the default's name.
"""

import os
import re
import shutil
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.io.storage.atomic import atomic_path, write_text
from sleepnet.models.pretrained import DEFAULT, pretrained_file

_NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")
_REMOTE = re.compile(r"https?://|hf:", re.IGNORECASE)
# What the tables and exports call other scorers.
_RESERVED = ("network", "expert", "rule")


def models_dir() -> Path:
    """`SLEEPNET_MODELS`, or else `sleepnet/models` in the user's data folder."""
    if chosen := os.environ.get("SLEEPNET_MODELS"):
        return Path(chosen).expanduser()
    import platformdirs

    return platformdirs.user_data_path("sleepnet", appauthor=False) / "models"


def is_remote(name: str) -> bool:
    return bool(_REMOTE.match(name))


def model_file(name: str) -> Path | None:
    """The file of a shipped or a named model, or of a remote one, which is fetched if need be."""
    if is_remote(name):
        from sleepnet.models.remote import fetch_model

        return fetch_model(name, models_dir() / "remote")
    return pretrained_file(name) or named_models().get(name.casefold())


def named_models() -> dict[str, Path]:
    files = sorted(models_dir().glob("*.npz"))
    return {file.stem: file for file in files if _NAME.fullmatch(file.stem)}


def default_name() -> str | None:
    """The name of the user's own default, if there is one."""
    pointer = models_dir() / DEFAULT
    return pointer.read_text("ascii", errors="replace").strip() if pointer.is_file() else None


def add_model(name: str, file: Path) -> Path:
    """Keep a copy of a model file under `name`, with the card that lies beside it."""
    from sleepnet.actigraphy.scorers.published import CLASSICAL
    from sleepnet.models.file import load_model

    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot be a model's name. Use up to 40 letters, digits, - and _, such as "
            "mylab-2025."
        )
    if pretrained_file(name) or name in (*CLASSICAL, *_RESERVED):
        raise InputError(f"{name!r} is the name of one of sleepnet's own scorers. Choose another.")
    if name in named_models():
        raise InputError(
            f"There is a model {name!r} already, and results may name it. Choose another name, or "
            f"first run: sleepnet models remove {name}"
        )
    load_model(file, allow_plugins=True)  # it is only tried, so no plug-in runs
    copy = models_dir() / f"{name}.npz"
    cards = (file.with_suffix(".md"), file.with_name("model_card.md"))
    card = next(filter(Path.is_file, cards), None)
    for source, target in ((card, copy.with_suffix(".md")), (file, copy)):
        if source:
            with atomic_path(target) as scratch:
                shutil.copyfile(source, scratch)
    return copy


def remove_model(name: str) -> None:
    file = named_file(name)
    if default_name() == name:
        set_default(None)
    file.unlink()
    file.with_suffix(".md").unlink(missing_ok=True)


def set_default(name: str | None) -> None:
    """None makes the shipped model the default again."""
    from sleepnet.models.file import load_model

    pointer = models_dir() / DEFAULT
    if name is None:
        pointer.unlink(missing_ok=True)
        return
    model = load_model(named_file(name), allow_plugins=True)
    if not model.classes or model.runs_plugins or "table" in model.sensors:
        raise InputError(
            f"{name} cannot be the default, which must stage recordings and run no plug-in. "
            f"Use it with --scorer {name}."
        )
    write_text(pointer, f"{name}\n")


def named_file(name: str) -> Path:
    if name not in (models := named_models()):
        known = f"The named ones are {', '.join(models)}." if models else "None has been added."
        raise InputError(f"There is no model {name!r} in {models_dir()}. {known}")
    return models[name]
