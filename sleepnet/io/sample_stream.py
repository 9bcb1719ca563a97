"""Lines of text as they arrive, from standard input or a serial port."""

import codecs
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from sleepnet.core.errors import InputError, import_extra

_CHUNK_BYTES = 1 << 16
_LONGEST_LINE = 4096
# A radio link can drop without an error. Waiting on would stop the clock, which counts samples.
_LONGEST_SILENCE_S = 30
_LINE_END = re.compile(r"[\r\n]+")


class ConnectionLostError(Exception):
    """A stream broke off. What came before it is good."""


def standard_input() -> Iterator[bytes]:
    try:
        while chunk := sys.stdin.buffer.read1(_CHUNK_BYTES):  # type: ignore[union-attr]
            yield chunk
    except OSError as error:
        raise ConnectionLostError(f"standard input broke off ({error.strerror})") from error


@contextmanager
def serial_port(device: str, baud: int) -> Iterator[Iterator[bytes]]:
    serial = import_extra("serial", extra="serial", purpose="Reading a serial port")
    try:
        port = serial.Serial(device, baud, timeout=_LONGEST_SILENCE_S, exclusive=True)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"{device}: cannot be opened as a serial port ({error}). List the ports with "
            "'python -m serial.tools.list_ports', or send a file to standard input."
        ) from error
    with port:
        yield _port_chunks(port, device)


def _port_chunks(port: Any, device: str) -> Iterator[bytes]:
    started = False
    try:
        while (chunk := port.read(port.in_waiting or 1)) or not started:
            if chunk:
                started = True
                yield chunk
    except OSError as error:
        raise ConnectionLostError(f"the connection to {device} was lost") from error
    raise ConnectionLostError(f"{device} sent nothing for {_LONGEST_SILENCE_S} s")


def lines_of(chunks: Iterable[bytes]) -> Iterator[str]:
    """The lines that are not blank. An endless line is cut short, so it cannot fill the memory."""
    decoder, pending = None, ""
    for chunk in chunks:
        if decoder is None:
            is_wide = chunk.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            decoder = codecs.getincrementaldecoder("utf-16" if is_wide else "utf-8-sig")("replace")
        *lines, pending = _LINE_END.split(pending + decoder.decode(chunk))
        pending = pending[:_LONGEST_LINE]
        yield from (line[:_LONGEST_LINE] for line in lines if line.strip())
    if pending.strip():
        yield pending
