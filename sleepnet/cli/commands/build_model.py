"""`sleepnet build-model`: from the open cohorts to a validated model. `make model` runs it."""

import argparse
from dataclasses import replace
from pathlib import Path

from sleepnet.cli.arguments import user_path, whole_number
from sleepnet.cohort.download.catalogue import OPEN_COHORTS
from sleepnet.core.labels import counted
from sleepnet.core.parallel import available_cores
from sleepnet.experiments.open_model.sizes import SIZES, Size, cost_of

_MOST_WORKERS_UNASKED = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "settings", nargs="*", metavar="KEY=VALUE", help="keys of 'sleepnet train', for every run"
    )
    parser.add_argument(
        "--size",
        choices=SIZES,
        type=str.lower,
        default="small",
        help="small takes about an hour, and full takes every open night (default: small)",
    )
    parser.add_argument("--dry-run", action="store_true", help="only state the costs")
    parser.add_argument(
        "--out",
        type=user_path,
        metavar="DIR",
        help="the folder for the model and its reports (default: outputs/open-SIZE)",
    )
    parser.add_argument(
        "--data",
        type=user_path,
        default=Path("data"),
        metavar="DIR",
        help="where each cohort gets a folder of its name (default: data)",
    )
    parser.add_argument(
        "--cohorts", type=_cohorts, metavar="A,B", help=f"only these of {', '.join(OPEN_COHORTS)}"
    )
    parser.add_argument(
        "--nights", type=whole_number, metavar="N", help="the most nights of each cohort"
    )
    parser.add_argument("--folds", type=_folds, metavar="N", help="the folds by person")
    parser.add_argument(
        "--url",
        metavar="MIRROR",
        help="a mirror with each cohort's folder at MIRROR/NAME; no other is then contacted",
    )
    parser.add_argument(
        "--workers",
        type=whole_number,
        default=min(available_cores(), _MOST_WORKERS_UNASKED),
        metavar="N",
        help="fits that run at once, each on one core (default: the cores, up to 4)",
    )
    parser.epilog = "Example: sleepnet build-model --size full --out open-model"


def run(args: argparse.Namespace) -> int:
    from sleepnet.report.tables import format_table

    sizes = {name: _as_asked(size, args) for name, size in SIZES.items()}
    costs = {name: cost_of(size, args.workers) for name, size in sizes.items()}
    print(f"What each size costs, roughly, with {counted(args.workers, 'worker')}:\n")
    print(format_table(("size", *costs[args.size]), [(n, *c.values()) for n, c in costs.items()]))
    if args.dry_run:
        return 0
    out = args.out or Path("outputs", f"open-{args.size}")
    print(f"\nBuilding the {args.size} model in {out}. If it stops, the same command carries on.")
    from sleepnet.experiments.launch import hydra_arguments

    hydra_arguments("train", [])  # says which extra is missing
    from sleepnet.experiments.open_model.build import build_model

    build_model(
        sizes[args.size],
        data=args.data,
        out=out,
        url=args.url,
        workers=args.workers,
        settings=args.settings,
    )
    return 0


def _as_asked(size: Size, args: argparse.Namespace) -> Size:
    names = [name for name in size.nights if name in (args.cohorts or size.nights)]
    nights = {name: args.nights or size.nights[name] for name in names}
    return replace(size, nights=nights, folds=args.folds or size.folds)


def _cohorts(text: str) -> list[str]:
    names = text.lower().replace(",", " ").split()
    if not names or not set(names) <= set(OPEN_COHORTS):
        raise argparse.ArgumentTypeError(f"{text!r} should be among {','.join(OPEN_COHORTS)}")
    return names


def _folds(text: str) -> int:
    if whole_number(text) < 2:
        raise argparse.ArgumentTypeError("there must be 2 folds or more")
    return int(text)
