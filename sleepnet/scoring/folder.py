"""The one keeper of an output folder: every command's results are written through it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.io.storage.atomic import PARTIAL_PREFIX, remove_scratch

# The hidden folder in which sleepnet notes what it wrote.
INDEX = ".sleepnet"

Writer = Callable[[Path], object]


@dataclass(frozen=True)
class OutputFolder:
    """A folder of results. None of the resolved `inputs` is ever touched."""

    path: Path
    inputs: frozenset[Path] = frozenset()

    def write(self, files: Sequence[tuple[str, Writer]], earlier: Sequence[str] = ()) -> None:
        """Write files that belong together, each by its name and its writer.

        Those of the `earlier` run's files that are not written again are removed, since they
        would show that run's figures.
        """
        for name, _ in files:
            self.refuse_input(name)
        for name in set(earlier) - dict(files).keys():
            if (self.path / name).resolve() not in self.inputs:
                with suppress(OSError):
                    (self.path / name).unlink()
        for name, write in files:
            write(self.path / name)

    def refuse_input(self, name: str) -> None:
        if (self.path / name).resolve() in self.inputs:
            raise InputError(
                f"{self.path / name}: is an input, and would be overwritten. Choose another --out."
            )


@contextmanager
def output_folder(path: Path, inputs: Iterable[Path | None] = ()) -> Iterator[OutputFolder]:
    """Use a folder for results, and then clear the scratch files that a killed run left in it."""
    leftovers = [*path.glob(f"{PARTIAL_PREFIX}*"), *path.glob(f"{INDEX}/{PARTIAL_PREFIX}*")]
    try:
        yield OutputFolder(path, frozenset(file.resolve() for file in inputs if file))
    finally:
        # Only now: had they belonged to a run that is still going, they would be gone.
        remove_scratch(leftovers)
