"""A sensor's bytes from a notifying characteristic of a Bluetooth Low Energy device, by bleak.

The event loop runs only while the reader waits for bytes, so no thread is needed.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from time import monotonic
from types import ModuleType
from typing import Any

from sleepnet.core.errors import InputError, import_extra
from sleepnet.core.labels import printable
from sleepnet.io.devices.stream import LONGEST_LINE, LONGEST_SILENCE_S, ConnectionLostError, Pause

_SCAN_S = 5
_CONNECT_S = 30
_RETRY_S = 2
# Besides its own errors, bleak lets those of each system's Bluetooth service through.
_FAULTS = Exception


@dataclass(frozen=True)
class Device:
    address: str
    name: str
    strength_dbm: int


def nearby_devices() -> list[Device]:
    """Those that advertise within a few seconds, the strongest first."""
    bleak = _bleak()
    try:
        found = asyncio.run(bleak.BleakScanner.discover(timeout=_SCAN_S, return_adv=True))
    except _FAULTS as error:
        raise InputError(
            f"Bluetooth cannot be used ({_cause(error)}). Check that it is switched on, and that "
            "this program may use it."
        ) from error
    devices = [
        Device(device.address, printable(advert.local_name or device.name or ""), advert.rssi)
        for device, advert in found.values()
    ]
    return sorted(devices, key=lambda device: -device.strength_dbm)


@contextmanager
def bluetooth_link(
    address: str, characteristic: str | None, *, patience_s: float, tell: Callable[[str], None]
) -> Iterator[Iterator[bytes | Pause]]:
    """What the device sends. If the link drops, it is tried again for up to `patience_s`."""
    link = _Link(_bleak(), address, characteristic)
    with asyncio.Runner() as runner:
        try:
            if error := runner.run(link.connect()):
                raise InputError(
                    f"{address}: cannot be reached ({_cause(error)}). Check that Bluetooth and "
                    "the sensor are on, and that no phone is connected to it. 'sleepnet monitor "
                    "--list-devices' shows the addresses nearby."
                ) from error
            yield _chunks(link, runner, patience_s, tell)
        finally:
            runner.run(link.disconnect())


class _Link:
    def __init__(self, bleak: ModuleType, address: str, characteristic: str | None) -> None:
        self.address, self._characteristic, self._bleak = address, characteristic, bleak
        self._client: Any = None
        self._was_connected = False
        # None stands for the end of the connection.
        self._received: asyncio.Queue[bytes | None] = asyncio.Queue()

    async def connect(self) -> Exception | None:
        """Subscribe, or else give the cause."""
        # A queue of its own, so that a late word from an earlier connection cannot end this one.
        received = self._received = asyncio.Queue()
        try:
            self._client = self._bleak.BleakClient(
                self.address, disconnected_callback=lambda _: received.put_nowait(None)
            )
            async with asyncio.timeout(2 * _CONNECT_S):
                await self._client.connect()
                await self._subscribe(lambda _, data: received.put_nowait(bytes(data)))
        except InputError:
            raise
        except _FAULTS as error:
            await self.disconnect()
            return error
        self._was_connected = True
        return None

    async def _subscribe(self, on_data: Callable[[Any, bytearray], None]) -> None:
        if self._characteristic is None:
            raise self._which_characteristic("needs --characteristic")
        try:
            await self._client.start_notify(self._characteristic, on_data)
        except _FAULTS as error:
            if self._was_connected:
                raise
            fault = f"sends nothing from {self._characteristic!r} ({_cause(error)})"
            raise self._which_characteristic(fault) from error

    def _which_characteristic(self, fault: str) -> InputError:
        notifying = [
            f"{each.uuid} ({printable(each.description)})"
            for service in self._client.services
            for each in service.characteristics
            if {"notify", "indicate"} & set(each.properties)
        ]
        choices = f"Those that notify are {', '.join(notifying)}" if notifying else "None notifies"
        return InputError(f"{self.address}: {fault}. {choices}.")

    async def receive(self) -> bytes | None:
        """None if the connection has ended or fallen silent."""
        with suppress(TimeoutError):
            async with asyncio.timeout(LONGEST_SILENCE_S):
                return await self._received.get()
        return None

    async def disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(_FAULTS):
                await asyncio.wait_for(client.disconnect(), _CONNECT_S)


def _chunks(
    link: _Link, runner: asyncio.Runner, patience_s: float, tell: Callable[[str], None]
) -> Iterator[bytes | Pause]:
    heard_at = counted_to = monotonic()
    is_lost, unended = False, 0
    while True:
        if (chunk := runner.run(link.receive())) is not None:
            if is_lost:
                tell(f"{link.address} is back, after {monotonic() - heard_at:.0f} s.")
                yield Pause(monotonic() - counted_to)
            heard_at = counted_to = monotonic()
            is_lost = False
            unended = 0 if b"\n" in chunk or b"\r" in chunk else unended + len(chunk)
            if unended > LONGEST_LINE:
                raise InputError(
                    f"{link.address}: sends bytes such as {chunk[:20]!r}, but should send lines of "
                    "text, such as 0.01,-0.02,0.99 and a line end. Check --characteristic."
                )
            yield chunk
            continue
        if not is_lost:
            tell(f"The connection to {link.address} was lost. Trying again.")
        is_lost, is_connected = True, False
        runner.run(link.disconnect())
        while not is_connected:
            now = monotonic()
            if now - heard_at >= patience_s:
                raise ConnectionLostError(f"{link.address} sent nothing for {now - heard_at:.0f} s")
            # Told as it passes, so that the minute in progress is finished and logged.
            yield Pause(now - counted_to)
            counted_to = now
            runner.run(asyncio.sleep(_RETRY_S))
            is_connected = runner.run(link.connect()) is None


def _bleak() -> ModuleType:
    return import_extra("bleak", extra="bluetooth", purpose="Bluetooth")


def _cause(error: Exception) -> str:
    return printable(str(error) or "no answer").rstrip(".")
