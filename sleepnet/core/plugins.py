"""A user's own function or class, named as `module:name` or `path/to/file.py:name`.

A config may also give it as Hydra does: a mapping of its `_target_` and its arguments.
"""

import ast
import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Mapping
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from sleepnet.core.errors import InputError

TARGET = "_target_"
_DEFINITIONS = (ast.FunctionDef, ast.ClassDef)
_HYDRAS_KEYS = (TARGET, "_args_", "_partial_", "_convert_")


def load_plugin(reference: str) -> Callable[..., Any]:
    where, name = _parts(reference)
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


def instantiate(spec: Mapping[str, Any], /, *args: Any, **defaults: Any) -> Any:
    """Call a `_target_` with `args` and the arguments beside it, which win over `defaults`.

    As in Hydra, an argument may be a `_target_` itself, `_args_` lists further positional ones,
    and `_partial_` puts off the call.
    """
    call = bound(spec, *args, **defaults)
    if spec.get("_partial_"):
        return call
    try:
        return call()
    except InputError:
        raise
    except Exception as error:  # the user's own code: any fault in it is a fault in the input
        raise InputError(
            f"{spec[TARGET]} cannot be built ({error!r}). Check the arguments beside its {TARGET}."
        ) from error


def bound(spec: Mapping[str, Any], /, *args: Any, **defaults: Any) -> partial[Any]:
    """The call that `instantiate` would make."""
    if not isinstance(spec.get(TARGET), str):
        raise InputError(f"{dict(spec)} names nothing to call. Add {TARGET}, such as mine.Name.")
    named = {key: _built(each) for key, each in spec.items() if key not in _HYDRAS_KEYS}
    listed = _built(spec.get("_args_", []))
    return partial(load_plugin(spec[TARGET]), *args, *listed, **defaults | named)


def _built(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return list(map(_built, value)) if isinstance(value, list) else value
    return instantiate(value) if TARGET in value else {k: _built(v) for k, v in value.items()}


def takes(spec: Mapping[str, Any], argument: str) -> bool:
    """Whether a `_target_` has an argument of this name."""
    target = load_plugin(spec[TARGET])
    try:
        return argument in inspect.signature(target).parameters
    except ValueError:  # written in C
        return False


def plugin_name(reference: str) -> str:
    return _parts(reference)[1]


def _parts(reference: str) -> tuple[str, str]:
    is_dotted = ":" not in reference and not reference.endswith(".py")
    where, _, name = reference.rpartition("." if is_dotted else ":")
    return where, name


def plugin_file(reference: str) -> Path | None:
    """The file that the reference names, whose content belongs in a cache key."""
    load_plugin(reference)
    file = getattr(_load_module(_parts(reference)[0]), "__file__", None)
    return Path(file) if file else None


def code_digest(reference: str) -> str:
    """Changes with a plug-in's code and with what that uses from its file.

    Comments, docstrings, layout and the file's other plug-ins leave it as it is.
    """
    file = plugin_file(reference)
    if file and file.suffix != ".py":
        return hashlib.sha256(file.read_bytes()).hexdigest()
    # A notebook's function has no file but its cell.
    tree = ast.parse(file.read_bytes() if file else inspect.getsource(load_plugin(reference)))
    for node in ast.walk(tree):
        if isinstance(node, _DEFINITIONS) and ast.get_docstring(node):
            node.body = node.body[1:]
    names, count = {plugin_name(reference)}, 0
    while count < len(names):
        count = len(names)
        used = [statement for statement in tree.body if _defined_by(statement) & names]
        names.update(*map(_names_in, used))
    return hashlib.sha256("\n".join(map(ast.unparse, used)).encode()).hexdigest()


def _defined_by(statement: ast.stmt) -> set[str]:
    if isinstance(statement, _DEFINITIONS):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return {each.asname or each.name.partition(".")[0] for each in statement.names}
    if isinstance(statement, ast.Assign):
        return set().union(*map(_names_in, statement.targets))
    return _names_in(statement)  # any other statement may change whatever it names


def _names_in(node: ast.AST) -> set[str]:
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}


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
