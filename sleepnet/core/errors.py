"""The errors and warnings that a user can act on."""

import re
import sys
import warnings
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """A fault in a user's input. The message names the file, the cause and the way out."""


class MissingSensorError(InputError):
    """A night lacks the sensor that a scorer needs. The message is short: it fills a table cell."""


class InputWarning(UserWarning):
    """The work went on, but the user should know something about its input."""


def warn(message: str) -> None:
    """Give an `InputWarning`, at the line of the user's own code that led to it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("sleepnet."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """In place of `warnings.showwarning`: a command's user needs no line of source code."""
    print(f"warning: {message}", file=sys.stderr)


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say which extra installs it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{purpose} needs the library {error.name}. {install_advice(extra)}"
        ) from error


def install_advice(extra: str) -> str:
    """The sentence that says how to install an extra, from any folder.

    It names the extra's libraries, since sleepnet is on no package index.
    """
    from importlib.metadata import PackageNotFoundError, requires

    try:
        lines = requires("sleepnet") or []
    except PackageNotFoundError:  # run from a checkout that was never installed
        lines = []
    marker = re.compile(rf"extra == .{re.escape(extra)}.$")
    libraries = [f'"{line.partition(";")[0].strip()}"' for line in lines if marker.search(line)]
    if not libraries:
        return f'In sleepnet\'s folder, run: pip install ".[{extra}]"'
    return f"Run: pip install {' '.join(libraries)}"


def cause_of(error: Exception) -> str:
    """Why one recording of many failed."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.strerror or error}. Check {error.filename or 'the path'}."
    return f"met a fault in sleepnet ({error!r}). Please report it."
