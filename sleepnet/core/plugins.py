"""Finding a user's own function or class, named as `module:name` or `path/to/file.py:name`."""

import importlib.util
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from sleepnet.core.errors import InputError


def load_plugin(reference: str) -> Callable[..., Any]:
    where, _, name = reference.rpartition(":")
    if not where or not name.isidentifier():
        raise InputError(
            f"{reference!r} does not name a plug-in. Write module:name or path/to/file.py:name."
        )
    try:
        module = _load_module(where)
    except (ImportError, OSError) as error:
        raise InputError(
            f"the plug-in {reference} cannot be imported ({error}). "
            "Run from the folder that holds it, or give the file's path."
        ) from error
    except Exception as error:  # the user's own code: any fault in it is a fault in the input
        raise InputError(
            f"the plug-in {reference} failed as it was imported ({error!r}). Correct {where}."
        ) from error
    plugin = getattr(module, name, None)
    if not callable(plugin):
        raise InputError(f"{where} has no function or class called {name}. Check {reference!r}.")
    return plugin


def plugin_name(reference: str) -> str:
    return reference.rpartition(":")[2]


def plugin_file(reference: str) -> Path | None:
    """The file that the reference names, whose content belongs in a cache key."""
    load_plugin(reference)
    file = getattr(_load_module(reference.rpartition(":")[0]), "__file__", None)
    return Path(file) if file else None


def _load_module(where: str) -> ModuleType:
    # An installed command does not have the working folder on its path, as a script does.
    file = Path(where if where.endswith(".py") else f"{where.replace('.', '/')}.py").expanduser()
    if where.endswith(".py") or file.is_file():
        return _load_file(file.resolve(), file.stat().st_mtime_ns)
    return import_module(where)


@cache
def _load_file(file: Path, version: int) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"sleepnet_plugin_{file.stem}", file)
    if spec is None or spec.loader is None:
        raise ImportError(f"{file} is not a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
