"""The members of a zip archive that may be cut short or damaged.

`zipfile` needs the list at an archive's end, and refuses a member for one wrong bit. A device's
records have checksums of their own, so all that is left of them is worth reading.
"""

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.io.devices.accelerometers.blocks import CHUNK_BYTES, check_packing

# The flags, the method, the packed size, and the lengths of the name and of what follows it.
_MEMBER_HEAD = struct.Struct("<6xHH8xI4xHH")
_MEMBER = re.compile(rb"PK\x03\x04.{26}([a-z_]{1,30}\.(?:bin|txt|json))", re.DOTALL)
_ENCRYPTED = 1


class Archive:
    def __init__(self, path: Path) -> None:
        self.path, self.is_cut = path, False
        # Where each member's head begins, and its packed size if the list gives it.
        self._places: dict[str, tuple[int, int | None]] = {}
        try:
            with zipfile.ZipFile(path) as archive:
                for entry in archive.infolist():
                    name = entry.filename.rpartition("/")[2]
                    self._places[name] = (max(entry.header_offset, 0), entry.compress_size)
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            self.is_cut = True
            with path.open("rb") as file:
                while content := file.read(CHUNK_BYTES):
                    for found in _MEMBER.finditer(content):
                        place = file.tell() - len(content) + found.start()
                        self._places.setdefault(found[1].decode(), (place, None))

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def start_of(self, name: str) -> bytes:
        """All of a small member."""
        return next(self.chunks(name), b"")

    def chunks(self, name: str) -> Iterator[bytes]:
        """As much of a member as can be unpacked, which is nothing if it is absent."""
        if name not in self:
            return
        place, listed_size = self._places[name]
        with self.path.open("rb") as file, suppress(struct.error, zlib.error):
            file.seek(place)
            flags, method, size, *skipped = _MEMBER_HEAD.unpack(file.read(_MEMBER_HEAD.size))
            if flags & _ENCRYPTED or method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(
                    f"{self.path}: its {name} is encrypted, damaged or packed in an unusual way. "
                    "Download the device again."
                )
            file.seek(sum(skipped), 1)
            left = (size or self.path.stat().st_size) if listed_size is None else listed_size
            inflater, unpacked = zlib.decompressobj(-zlib.MAX_WBITS), 0
            while not inflater.eof and (packed := file.read(min(left, CHUNK_BYTES))):
                left -= len(packed)
                if method == zipfile.ZIP_STORED:
                    yield packed
                    continue
                while chunk := inflater.decompress(packed, CHUNK_BYTES):
                    check_packing(self.path, unpacked := unpacked + len(chunk))
                    packed = inflater.unconsumed_tail
                    yield chunk
