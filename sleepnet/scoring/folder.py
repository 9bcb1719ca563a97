"""The one keeper of an output folder: every command's results are written through it."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path

from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import printable
from sleepnet.io.storage.atomic import PARTIAL_PREFIX, remove_scratch, scratch_folder, write_json
from sleepnet.io.storage.digests import sha256_of

# The hidden folder in which sleepnet notes what it wrote.
INDEX = ".sleepnet"
EDITED_PREFIX = "edited-"
_CHECKSUMS_VERSION = 1

Writer = Callable[[Path], object]


@dataclass(frozen=True)
class OutputFolder:
    """A folder of results. None of the resolved `inputs` is ever touched."""

    path: Path
    inputs: frozenset[Path] = frozenset()

    def write(
        self, group: str, files: Sequence[tuple[str, Writer]], earlier: Sequence[str] = ()
    ) -> None:
        """Write files that belong together, each by its name and its writer: all, or none.

        They take their places in the given order, and a name may come twice. `earlier` names the
        files that the group may have had, in the order in which they were written. Those that are
        not written again are removed, since they would show the earlier figures. A file that is no
        longer as sleepnet wrote it is neither replaced nor removed, but renamed, with a warning.
        """
        for name, _ in files:
            self.refuse_input(name)
        checksums_file = f"{INDEX}/{group}.checksums"
        with scratch_folder(self.path) as scratch:
            # First all that needs room on the disk. What follows only renames and removes.
            staged: list[tuple[str, Path]] = []
            for name, write in files:
                place = scratch / "again" if name in dict(staged) else scratch
                staged.append((name, self._staged(place, name, write)))
            checksums = {name: sha256_of(file) for name, file in staged if file.name == name}
            note = partial(write_json, content={"version": _CHECKSUMS_VERSION, "sha256": checksums})
            staged.append((checksums_file, self._staged(scratch, checksums_file, note)))
            (self.path / INDEX).mkdir(exist_ok=True)
            self._make_way(checksums, self._checksums(checksums_file), earlier)
            for name, file in staged:
                file.replace(self.path / name)

    def _make_way(self, new: dict[str, str], old: dict[str, str], earlier: Sequence[str]) -> None:
        """`new` and `old` give each file's checksum by its name."""
        finished_ns = 0
        with suppress(OSError, IndexError):
            finished_ns = (self.path / earlier[-1]).stat().st_mtime_ns
        for name in dict.fromkeys([*earlier, *new]):
            file = self.path / name
            if file.name != name or not file.is_file() or file.resolve() in self.inputs:
                continue
            # The first release noted no checksums, so there only the time can tell.
            seems_ours = not old and name in earlier and file.stat().st_mtime_ns <= finished_ns
            if not seems_ours and sha256_of(file) not in (old.get(name), new.get(name)):
                _keep_aside(file)
            elif name not in new:
                file.unlink()

    def refuse_input(self, name: str) -> None:
        if (self.path / name).resolve() in self.inputs:
            raise InputError(
                f"{self.path / name}: is an input, and would be overwritten. Choose another --out."
            )

    def _staged(self, scratch: Path, name: str, write: Writer) -> Path:
        try:
            write(scratch / name)
        except InputError as error:
            raise InputError(str(error).replace(str(scratch), str(self.path))) from error
        return scratch / name

    def _checksums(self, name: str) -> dict[str, str]:
        with suppress(OSError, ValueError, TypeError, KeyError):
            content = json.loads((self.path / name).read_bytes())
            if content["version"] == _CHECKSUMS_VERSION:
                return dict(content["sha256"])
        return {}


@contextmanager
def output_folder(path: Path, inputs: Iterable[Path | None] = ()) -> Iterator[OutputFolder]:
    """Use a folder for results, and then clear the scratch files that a killed run left in it."""
    leftovers = [*path.glob(f"{PARTIAL_PREFIX}*"), *path.glob(f"{INDEX}/{PARTIAL_PREFIX}*")]
    try:
        yield OutputFolder(path, frozenset(file.resolve() for file in inputs if file))
    finally:
        # Only now: had they belonged to a run that is still going, they would be gone.
        remove_scratch(leftovers)


def _keep_aside(file: Path) -> None:
    names = (EDITED_PREFIX + (f"{n}-" if n > 1 else "") + file.name for n in count(1))
    kept = file.rename(next(path for path in map(file.with_name, names) if not path.exists()))
    message = f"{file}: may have been changed by hand, so it is kept as {kept.name}."
    warn(printable(message))
