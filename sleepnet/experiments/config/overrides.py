"""The command line before Hydra sees it: typos are caught, and paths are taken as typed.

Hydra takes longer to import than a typo deserves, accepts `+flod=3` without a word, and cannot
parse a path that holds `=`, a comma, brackets or an accent.
"""

import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_origin

from sleepnet.core.errors import InputError
from sleepnet.experiments.config.schema import NO_KEY, EvaluateConfig, TrainConfig
from sleepnet.training.settings import NETWORKS

# In the defaults list of train.yaml or evaluate.yaml. Hydra wants a + before any other group.
_LISTED_GROUPS: dict[type, tuple[str, ...]] = {
    TrainConfig: ("data", "model", "trainer", "logger", "sweep", "launcher"),
    EvaluateConfig: ("data",),
}
_COHORTS = "data.cohorts"
PATH_KEYS = re.compile(r"out|ckpt|init|cache|data(\.cohorts\.[^.]+)?\.(path|manifest|split_file)")
_TEXT_KEYS = re.compile(r"model\.network|data(\.cohorts\.[^.]+)?\.(name|person|channels\.\w+)")
_LIST_KEYS = re.compile(
    r"features\.plugins|scorers\.extra|model\.freeze|data(\.cohorts\.[^.]+)?\.columns"
)
_NETWORK = rf"([^,]+[:.]\w+|{'|'.join(NETWORKS)})"
_NOT_ONE_NETWORKS_NAME = re.compile(rf"\{{.*\}}|{_NETWORK}(,{_NETWORK})+")
_NAME, _PATH, _DIR = "--config-name", "--config-path", "--config-dir"
_LONG_FLAGS = {"-cn": _NAME, "-cp": _PATH, "-cd": _DIR}
_FLAGS_WITH_A_VALUE = ("-c", "--cfg", "-p", "--package", "-i", "--info")


def prepare_overrides(words: list[str], schema: type) -> list[str]:
    """The same words in Hydra's grammar, with the flags first."""
    flags, overrides, sources = [], [], {}
    for before, word in zip(["", *words], words, strict=False):
        flag, _, value = word.partition("=")
        if (source := _LONG_FLAGS.get(before, before)) in (_NAME, _PATH, _DIR):
            sources[source] = word
        elif (source := _LONG_FLAGS.get(flag, flag)) in (_NAME, _PATH, _DIR):
            sources[source] = value
        elif word.startswith("-") or (before in _FLAGS_WITH_A_VALUE and "=" not in word):
            flags.append(word)
        else:
            overrides.append(word)
    sources = _located(sources)
    folders = [configs_folder(), *(Path(sources[f]) for f in (_PATH, _DIR) if f in sources)]
    return [
        *flags,
        *(f"{flag}={value}" for flag, value in sources.items()),
        *(_prepared(word, schema, folders, own_list=_NAME in sources) for word in overrides),
    ]


def _located(sources: dict[str, str]) -> dict[str, str]:
    """Hydra looks beside the program. A user's own files lie in or below the working folder."""
    if empty := [flag for flag, value in sources.items() if not value]:
        raise InputError(f"{empty[0]} has no value. Write {empty[0]}=..., or leave it out.")
    found = dict(sources)
    if _NAME in found and _PATH not in found:
        file = Path(found[_NAME].removesuffix(".yaml") + ".yaml").expanduser()
        if file.is_file():
            found |= {_NAME: file.name, _PATH: str(file.parent)}
    if _PATH in found:
        found.setdefault(_DIR, str(configs_folder()))
    elif Path("configs").is_dir() and not Path("configs").samefile(configs_folder()):
        found.setdefault(_DIR, "configs")
    for flag in found.keys() - {_NAME}:
        found[flag] = _as_path(found[flag])
        if not Path(found[flag]).is_dir():
            raise InputError(f"{flag}: {found[flag]} is no folder. Give the one with your configs.")
    return found


def quoted(text: str) -> str:
    """Text that Hydra passes on letter for letter."""
    text = without_interpolation(text)
    # Hydra takes a backslash for an escape only before a quote, the closing one included.
    text = re.sub(r"(\\+)(?='|\Z)", r"\1\1", text)
    return "'" + text.replace("'", "\\'") + "'"


def without_interpolation(text: str) -> str:
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _as_path(value: str) -> str:
    return absolute(_unquoted(value), Path.cwd())


def absolute(path: str, working_folder: Path) -> str:
    """An address, such as that of a model to download, stays as it is."""
    return path if "://" in path else str(working_folder / Path(path).expanduser())


def _prepared(word: str, schema: type, folders: list[Path], *, own_list: bool) -> str:
    """`own_list` says that the config, and so the defaults list, is the user's own."""
    marked_key, equals, value = word.partition("=")
    key = marked_key.lstrip("+~")
    if key in ("hydra.run.dir", "hydra.sweep.dir") and value and "${" not in value:
        return f"{key}={quoted(_as_path(value))}"
    if key.startswith("hydra"):
        return word
    if not equals and not word.startswith("~"):
        raise InputError(f"{word!r} is not a setting. Write key=value, such as data.path={word}.")
    group = key.partition("@")[0]
    if (choices := _choices(group, folders)) and not value.startswith("{"):
        _check_choices(group, value, choices)
        if own_list or word.startswith("~") or key != group:
            return word
        return f"{'' if group in _LISTED_GROUPS[schema] else '+'}{key}={value}"
    is_free = check_key(key, schema)
    if word.startswith("~"):
        return word
    if key.startswith(f"{_COHORTS}."):
        # Hydra cannot add a typed entry key by key, but it can merge one in whole.
        path = key.split(".")[2:]
        nested = "".join(f"{{{part}:" for part in path) + _literal(key, value) + "}" * len(path)
        return f"++{_COHORTS}={nested}"
    return f"{'++' if is_free or own_list else ''}{key}={_literal(key, value)}"


def _literal(key: str, value: str) -> str:
    if value == "null":
        return value
    if key == "model.network" and _NOT_ONE_NETWORKS_NAME.fullmatch(value):
        return value
    if PATH_KEYS.fullmatch(key):
        if not value:
            raise InputError(f"{key}= is empty. Give a path, or leave the key out.")
        return quoted(_as_path(value))
    if _TEXT_KEYS.fullmatch(key):
        return quoted(_unquoted(value))
    if _LIST_KEYS.fullmatch(key) and not re.search(r"""['"]|\],\s*\[""", value):
        items = value.removeprefix("[").removesuffix("]").split(",")
        return f"[{','.join(quoted(item.strip()) for item in items if item.strip())}]"
    return value


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"" else value


def check_key(key: str, schema: type) -> bool:
    """Refuse an unknown key. Returns whether it is, or lies in, a mapping that takes any key."""
    node: Any = schema
    is_free = False
    for part in key.split("."):
        if get_origin(node) is dict or node is Any:
            node, is_free = (get_args(node) or (Any,))[-1], True
        elif part in (known := _field_types(node)):
            node = known[part]
        else:
            raise InputError(f"{key} is not a config key. {_suggestion(key, _all_keys(schema))}")
    return is_free or get_origin(node) is dict


def _choices(group: str, folders: list[Path]) -> list[str]:
    files = (file for folder in folders for file in (folder / group).glob("*.yaml"))
    return sorted({file.stem for file in files}) if re.fullmatch(r"\w[\w/-]*", group) else []


def _check_choices(group: str, value: str, known: list[str]) -> None:
    for choice in value.split(",") if re.fullmatch(r"[\w,-]+", value) else ():
        if choice not in (*known, "null"):
            raise InputError(f"{group}={choice} is not known. Give one of: {', '.join(known)}.")


def _field_types(node: Any) -> dict[str, Any]:
    keys = fields(node) if is_dataclass(node) else ()
    return {each.name: each.type for each in keys if each.metadata != NO_KEY}


def _all_keys(node: Any, prefix: str = "") -> list[str]:
    return [
        key
        for name, child in _field_types(node).items()
        for key in (prefix + name, *_all_keys(child, f"{prefix}{name}."))
    ]


def _suggestion(key: str, known: list[str]) -> str:
    from difflib import get_close_matches

    same_ending = [each for each in known if each.endswith("." + key.rpartition(".")[2])]
    close = same_ending or get_close_matches(key, known, n=1)
    return f"Did you mean {close[0]}?" if close else "List the keys with --help."


def configs_folder() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
