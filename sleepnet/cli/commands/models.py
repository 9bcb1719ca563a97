"""`sleepnet models`: name a model, make it the default, or list the named ones."""

import argparse
from pathlib import Path

from sleepnet.cli.arguments import user_path
from sleepnet.core.errors import InputError, cause_of
from sleepnet.core.labels import printable
from sleepnet.io.storage.digests import sha256_of
from sleepnet.models import registry
from sleepnet.models.pretrained import DEFAULT, SHIPPED, SHIPPED_FILE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION")
    actions.add_parser("list", help="show the models (the default action)")
    add = actions.add_parser("add", help="keep a copy of a model under a name")
    add.add_argument("name", type=str.lower, metavar="NAME")
    add.add_argument("source", metavar="FILE|URL", help="a model.npz, its URL, or hf://USER/REPO")
    add.add_argument("--default", action="store_true", help="also make it the default")
    add.epilog = "Example: sleepnet models add mylab run/final/model.npz"
    default = actions.add_parser("default", help="score with this model unless --scorer is given")
    default.add_argument(
        "name", type=str.lower, metavar="NAME", help=f"a named model, or {SHIPPED} to go back"
    )
    remove = actions.add_parser("remove", help="delete a named model's copy")
    remove.add_argument("name", type=str.lower, metavar="NAME")
    parser.epilog = "Example: sleepnet models add mylab run/final/model.npz --default"


def run(args: argparse.Namespace) -> int:
    try:
        if args.action == "add":
            registry.add_model(args.name, _file_of(args.source))
        if args.action == "default" or (args.action == "add" and args.default):
            registry.set_default(None if args.name in (SHIPPED, DEFAULT) else args.name)
        if args.action == "remove":
            registry.remove_model(args.name)
    except OSError as error:
        raise InputError(cause_of(error)) from error
    print(_listing())
    return 0


def _file_of(source: str) -> Path:
    if (path := user_path(source)).is_file():
        return path
    if file := registry.model_file(source):
        return file
    raise InputError(f"{source}: is no file or address. Give a model.npz or an ensemble.npz.")


def _listing() -> str:
    from sleepnet.report.tables import format_table

    default = registry.default_name() or SHIPPED
    rows = [
        (name, "yes" if name == default else "", sha256_of(file)[:16], _trained_on(file))
        for name, file in {SHIPPED: SHIPPED_FILE, **registry.named_models()}.items()
    ]
    table = format_table(("name", "default", "sha256", "trained on"), rows)
    return f"{table}\nNamed models are kept in {registry.models_dir()}."


def _trained_on(file: Path) -> str:
    from sleepnet.models.file import load_model

    try:
        origin = load_model(file, allow_plugins=True).provenance
    except InputError:
        return "damaged: remove it, and add it again"
    mark = " (simulated)" if origin["simulated"] else ""
    return printable(str(origin["trained_on"]))[:60] + mark
