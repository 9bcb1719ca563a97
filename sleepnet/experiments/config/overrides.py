"""The command line before Hydra sees it: typos are caught, and paths are taken as typed.

Hydra takes longer to import than a typo deserves, accepts `+flod=3` without a word, and cannot
parse a path that holds `=`, a comma, brackets or an accent.
"""

import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_origin

from sleepnet.core.errors import InputError
from sleepnet.experiments.config.schema import EvaluateConfig, TrainConfig

_GROUPS = {TrainConfig: ("data", "model", "logger", "sweep", "launcher"), EvaluateConfig: ("data",)}
_COHORTS = "data.cohorts"
_PATH_KEYS = re.compile(r"out|ckpt|init|cache|data(\.cohorts\.[^.]+)?\.(path|manifest)")
_TEXT_KEYS = re.compile(r"model\.network|data(\.cohorts\.[^.]+)?\.(name|person|channels\.\w+)")
_LIST_KEYS = re.compile(r"features\.plugins|scorers\.extra|data(\.cohorts\.[^.]+)?\.columns")
_FLAGS_WITH_A_VALUE = ("-c", "--cfg", "-p", "--package", "-i", "--info", "-cd", "--config-dir")


def prepare_overrides(words: list[str], schema: type, configs: Path) -> list[str]:
    """The same words in Hydra's grammar, with the flags first."""
    flags, overrides = [], []
    for before, word in zip(["", *words], words, strict=False):
        if word.startswith("-") or (before in _FLAGS_WITH_A_VALUE and "=" not in word):
            flags.append(word)
        else:
            overrides.append(word)
    # A user's own config folder can hold groups and choices that are unknown here.
    own_configs = any(flag.startswith(("-cd", "--config-dir")) for flag in flags)
    return [
        *flags,
        *(_prepared(word, schema, None if own_configs else configs) for word in overrides),
    ]


def quoted(text: str) -> str:
    """Text that Hydra passes on letter for letter."""
    text = without_interpolation(text)
    # Hydra takes a backslash for an escape only before a quote, the closing one included.
    text = re.sub(r"(\\+)(?='|\Z)", r"\1\1", text)
    return "'" + text.replace("'", "\\'") + "'"


def without_interpolation(text: str) -> str:
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _as_path(value: str) -> str:
    return str(Path(_unquoted(value)).expanduser().absolute())


def _prepared(word: str, schema: type, configs: Path | None) -> str:
    marked_key, equals, value = word.partition("=")
    key = marked_key.lstrip("+~")
    if key.startswith("hydra") or (configs is None and "." not in key and word.startswith("+")):
        return word
    if not equals and not word.startswith("~"):
        raise InputError(f"{word!r} is not a setting. Write key=value, such as data.path={word}.")
    if key in _GROUPS[schema]:
        _check_choices(key, value, configs)
        return word
    is_free = _check_key(key, schema)
    if word.startswith("~"):
        return word
    if key.startswith(f"{_COHORTS}."):
        # Hydra cannot add a typed entry key by key, but it can merge one in whole.
        path = key.split(".")[2:]
        nested = "".join(f"{{{part}:" for part in path) + _literal(key, value) + "}" * len(path)
        return f"++{_COHORTS}={nested}"
    return f"{'++' if is_free else ''}{key}={_literal(key, value)}"


def _literal(key: str, value: str) -> str:
    if value == "null":
        return value
    if _PATH_KEYS.fullmatch(key):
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


def _check_key(key: str, schema: type) -> bool:
    """Refuse an unknown key. Returns whether it lies in a mapping that takes any key."""
    node: Any = schema
    is_free = False
    for part in key.split("."):
        if get_origin(node) is dict or node is Any:
            node, is_free = (get_args(node) or (Any,))[-1], True
        elif part in (known := _field_types(node)):
            node = known[part]
        else:
            raise InputError(f"{key} is not a config key. {_suggestion(key, _all_keys(schema))}")
    return is_free


def _check_choices(group: str, value: str, configs: Path | None) -> None:
    if configs is None or not re.fullmatch(r"[\w,-]+", value):
        return
    known = sorted(file.stem for file in (configs / group).glob("*.yaml"))
    for choice in value.split(","):
        if choice not in (*known, "null"):
            raise InputError(f"{group}={choice} is not known. Give one of: {', '.join(known)}.")


def _field_types(node: Any) -> dict[str, Any]:
    return {each.name: each.type for each in fields(node)} if is_dataclass(node) else {}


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
