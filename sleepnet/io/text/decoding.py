"""From a file to its text, whatever the encoding, and never past a size limit."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from sleepnet.core.errors import InputError

MAX_TEXT_BYTES = 100_000_000
MAX_LINES = 10_000_000
MAX_LINE_LENGTH = 100_000

GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's mark, so it goes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFF_BYTES = 4096
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_MOST_CONTROL_SHARE = 0.02
_DOS_END_OF_FILE = "\x1a"


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(GZIP_MAGIC)) == GZIP_MAGIC


def read_head(path: Path, size: int = _SNIFF_BYTES) -> bytes:
    """The first bytes of a file, unpacked if it is gzipped."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a file. Give the path of one file.")
        with path.open("rb") as file:
            packed = file.read(len(GZIP_MAGIC)) == GZIP_MAGIC
            file.seek(0)
            if packed:
                return gzip.GzipFile(fileobj=file).read(size)
            return file.read(min(size, path.stat().st_size))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged ({error}). Copy it again.") from error
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror or error}). Check the path."
        ) from error


def read_bytes(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """A whole file, unpacked if it is gzipped. The limit holds for the unpacked size."""
    if not read_head(path, 1):
        raise InputError(f"{path}: the file is empty. Export or copy it again.")
    if path.stat().st_size <= max_bytes:
        content = read_head(path, max_bytes + 1)
        if len(content) <= max_bytes:
            return content
    raise InputError(
        f"{path}: is larger than the limit of {max_bytes / 1e6:g} MB for this kind of file. "
        "Check that it is the right file, or split it."
    )


def decode(content: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, or else in Windows' superset of Latin-1."""
    if encoding := _wide_encoding(content):
        return content.decode(encoding, errors="replace")
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        # Not final: the head of a file may end inside a character.
        return codecs.getincrementaldecoder("utf-8")().decode(content, final=False)
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def is_text(content: bytes) -> bool:
    head = decode(content[:_SNIFF_BYTES]).rstrip("\x00")
    return len(_CONTROL_CHARACTER.findall(head)) <= _MOST_CONTROL_SHARE * len(head)


def text_lines(content: bytes, source: object, max_lines: int = MAX_LINES) -> list[str]:
    """Lines without their ends. Only CR and LF end a line, so line numbers match an editor's."""
    if not is_text(content):
        raise InputError(f"{source}: is not a text file. Check that it is the right file.")
    text = decode(content).replace("\x00", "").replace(_DOS_END_OF_FILE, "")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.removesuffix("\n")
    if text.count("\n") >= max_lines:
        raise InputError(f"{source}: has more than the limit of {max_lines:,} lines. Split it.")
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(
            f"{source}: has a line longer than the limit of {MAX_LINE_LENGTH:,} characters. "
            "Check that it is the right file, with one row a line."
        )
    return lines


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 of Western text has a zero in every other byte.
    even, odd = content[0:200:2], content[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros) and 0 not in letters:
            return encoding
    return None
