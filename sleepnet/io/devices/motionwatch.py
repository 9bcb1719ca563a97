"""CamNtech MotionWatch `.mtn` files: XML, with a log of changes to properties and channels."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from sleepnet.core.errors import InputError
from sleepnet.core.labels import printable
from sleepnet.io.devices.sample_table.timeline import check_epoch
from sleepnet.io.devices.source import (
    MAX_COUNT_DAYS,
    Channel,
    Head,
    ReadingOptions,
    Source,
    check_duration,
)
from sleepnet.io.text.dates import parse_datetime
from sleepnet.io.text.decoding import decode, read_bytes
from sleepnet.io.text.numbers import parse_number, parse_numbers

_MOST_BYTES = 50 * 10**6
_ROLES = {"motion": "counts", "light": "light", "temperature": "temperature"}
_WAY_OUT = "Copy it again, or export it from MotionWare as CSV."


def recognises(head: Head) -> bool:
    return b"<motionfile" in head.content[:400].replace(b"\0", b"")


def open(path: Path, options: ReadingOptions) -> Source:
    try:
        root = fromstring(decode(read_bytes(path, _MOST_BYTES)).strip(), forbid_dtd=True)
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"{path}: is cut short or damaged ({error}). {_WAY_OUT}") from error
    # A later change replaces an earlier one.
    properties = {
        x.findtext("name"): x.findtext("content", "") for x in root.iterfind("*/change/property")
    }
    elements = {x.findtext("name", "").lower(): x for x in root.iterfind("*/change/channel")}
    if "motion" not in elements or not properties.get("=StartTime"):
        raise InputError(f"{path}: holds no motion channel with a start time. {_WAY_OUT}")
    channels, values = zip(*(_channel(path, x) for x in elements.values()), strict=True)
    duration_s = max(len(x) / channel.rate_hz for channel, x in zip(channels, values, strict=True))
    check_duration(path, duration_s, MAX_COUNT_DAYS)
    buttons = root.iterfind("*/change/ann[@type='buttons']/*")
    has_presses = any(x.findtext("name") != "Name" for x in buttons)
    return Source(
        path=path,
        format="MotionWatch",
        channels=channels,
        decode=lambda indices: [values[index] for index in indices],
        duration_s=round(duration_s, 7),
        start=parse_datetime(properties["=StartTime"], source=path, date_order=options.date_order),
        repairs=["Its button presses are not read. Give bed times in a diary."] * has_presses,
        patient=printable(properties.get("+UserID", "")).strip(),
    )


def _channel(path: Path, element: Element) -> tuple[Channel, np.ndarray]:
    name, unit = (printable(element.findtext(tag, "")) for tag in ("name", "units"))
    epoch_s = parse_number(element.findtext("epoch", "")) or 0
    check_epoch(path, epoch_s)
    text = element.findtext("data[@encoding='text']", "").strip().removesuffix(",")
    if not text or parse_number(element.findtext("offset", "0")) != 0:
        raise InputError(
            f"{path}: its channel {name!r} is empty, or stored in a way that sleepnet does not "
            f"know. {_WAY_OUT}"
        )
    cells = [cell.strip() for cell in text.split(",")]
    values = parse_numbers(cells, lambda row: f"{path}, epoch {row + 1} of {name!r}")
    role = _ROLES.get(name.lower())
    if role == "counts":
        # Its counts from one axis continue the Actiwatch's, which CamNtech made. The others do not.
        unit = "" if "triaxial" in unit.lower() else "actiwatch"
    return Channel(name, unit, 1 / epoch_s, (role, 0) if role else None), values
