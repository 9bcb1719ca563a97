"""From a file to its text, whatever the encoding, and never past a size limit."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from sleepnet.core.errors import InputError

MAX_TEXT_BYTES = 100_000_000
MAX_LINES = 3_000_000
MAX_LINE_LENGTH = 100_000
# Gzip packs a worn device's samples about tenfold, and one row over and over a thousandfold.
MAX_PACKING = 100

_ALWAYS_UNPACKED_BYTES = 500_000_000
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_GZIP_MAGIC = b"\x1f\x8b"
_SNIFF_BYTES = 4096
_BLOCK_CHARACTERS = 2 * 2**20
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_MOST_CONTROL_SHARE = 0.02


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == _GZIP_MAGIC


@contextmanager
def _unpacked(path: Path) -> Iterator[IO[bytes]]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a file. Give the path of one file.")
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(_GZIP_MAGIC)
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file) if is_packed else file)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged ({error}). Copy it again.") from error
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror or error}). Check the path."
        ) from error


def read_head(path: Path, size: int = _SNIFF_BYTES) -> bytes:
    """The first bytes of a file, unpacked if it is gzipped."""
    with _unpacked(path) as file:
        return file.read(
            size if isinstance(file, gzip.GzipFile) else min(size, path.stat().st_size)
        )


def read_bytes(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """A whole file, unpacked if it is gzipped. The limit holds for the unpacked size."""
    if not read_head(path, 1):
        raise InputError(f"{path}: the file is empty. Export or copy it again.")
    if path.stat().st_size > max_bytes or len(whole := read_head(path, max_bytes + 1)) > max_bytes:
        raise InputError(
            f"{path}: is larger than the limit of {max_bytes / 1e6:g} MB for this kind of file. "
            "Check that it is the right file, or split it."
        )
    return whole


def encoding_of(content: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, or else Windows' superset of Latin-1."""
    if content.isascii():  # Most files are, and they are spared the import.
        return "utf_8"
    from charset_normalizer import from_bytes

    if len(content) >= 1000:  # The head of a file may end inside a character.
        content = content.rstrip(bytes(range(128, 256)))
    # With no sample to weigh, the first candidate that fits wins. Weighing reads `°` as `Â°`.
    match = from_bytes(
        content, steps=1, chunk_size=0, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    ).best()
    return match.encoding if match else "latin_1"


def decode(content: bytes) -> str:
    return _cleaned(content.decode(encoding_of(content), errors="replace"))


def _cleaned(text: str) -> str:
    """Without padding, byte order marks and DOS's end of file, and with LF for any line end."""
    for mark in "\0\ufeff\x1a":
        if mark in text:  # Looking is faster than replacing nothing.
            text = text.replace(mark, "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def is_text(content: bytes) -> bool:
    # Lone zeros are UTF-16 without its mark, and those at the end are padding. Other runs count.
    head = decode(re.sub(rb"\0{8}(?=\0*[^\0])", b"\1" * 8, content[:_SNIFF_BYTES]))
    return len(_CONTROL_CHARACTER.findall(head)) <= _MOST_CONTROL_SHARE * len(head)


def text_lines(content: bytes, source: object, max_lines: int = MAX_LINES) -> list[str]:
    """Lines without their ends. Only CR and LF end a line, so line numbers match an editor's."""
    if not is_text(content):
        raise InputError(f"{source}: is not a text file. Check that it is the right file.")
    text = decode(content).removesuffix("\n")
    if text.count("\n") >= max_lines:
        raise InputError(f"{source}: has more than the limit of {max_lines:,} lines. Split it.")
    lines = text.split("\n")
    _check_line(max(lines, key=len), source)
    return lines


def text_blocks(path: Path, encoding: str) -> Iterator[str]:
    """A file of any size, in blocks of whole lines. A block lacks the end of its last line."""
    with _unpacked(path) as file, io.TextIOWrapper(file, encoding, "replace", newline="") as stream:
        rest = ""
        while text := stream.read(_BLOCK_CHARACTERS):
            packed_bytes = getattr(file, "fileobj", file).tell()
            if file.tell() > max(_ALWAYS_UNPACKED_BYTES, MAX_PACKING * packed_bytes):
                raise InputError(
                    f"{path}: unpacks to more than the limit of {MAX_PACKING} times its size. If "
                    "it is the right file, unpack it first."
                )
            text = rest + text
            # A CR near the end may yet be followed by its LF.
            end = max(text.rfind("\n"), text.rfind("\r", 0, -4)) + 1
            _check_line(rest := text[end:], path)
            if end:
                yield _cleaned(text[:end])[:-1]
        if rest := _cleaned(rest):
            yield rest


def _check_line(line: str, source: object) -> None:
    if len(line) > MAX_LINE_LENGTH:
        raise InputError(
            f"{source}: has a line longer than the limit of {MAX_LINE_LENGTH:,} characters. "
            "Check that it is the right file, with one row a line."
        )
