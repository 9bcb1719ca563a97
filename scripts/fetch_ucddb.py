"""Download PhysioNet's UCDDB as it is published: 25 scored nights with two belts, open to all.

    python -m scripts.fetch_ucddb data/ucddb

It is `sleepnet download ucddb --keep-originals --out data/ucddb`.
"""

import argparse
import sys
from collections.abc import Sequence

from sleepnet import cli


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m scripts.fetch_ucddb", description=__doc__.splitlines()[0]
    )
    parser.add_argument("folder", metavar="DIR")
    parser.add_argument("--url", metavar="BASE", help="a mirror's address")
    args = parser.parse_args(argv)
    mirror = [] if args.url is None else [f"--url={args.url}"]
    return cli.main(["download", "ucddb", "--keep-originals", f"--out={args.folder}", *mirror])


if __name__ == "__main__":
    sys.exit(main())
