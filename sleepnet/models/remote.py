"""A model at a web address or on Hugging Face: fetched once, and then pinned by its checksum."""

import os
import re
from pathlib import Path

from sleepnet.core.errors import InputError, warn
from sleepnet.io.storage.atomic import scratch_folder, write_text
from sleepnet.io.storage.digests import digest_of, sha256_of
from sleepnet.models.file import MODEL_FORMAT, load_model

_ON_HUB = re.compile(
    r"hf:(?://)?(?P<repository>\w[\w.-]*/\w[\w.-]*)(?:@(?P<revision>\w[\w.-]*))?"
    r"(?P<file>(?:/\w[\w.-]*)*)/?",
    re.ASCII | re.IGNORECASE,
)
_PIN = re.compile(r"sha256=([0-9a-f]{64})", re.IGNORECASE)


def fetch_model(source: str, folder: Path) -> Path:
    """The copy in `folder` of the model that `source` named when it was first used.

    `source` is a URL or `hf://USER/REPOSITORY[@REVISION][/FILE]`. It may end in `#sha256=...`,
    which takes the place of that first checksum.
    """
    address, _, fragment = source.partition("#")
    if fragment and not _PIN.fullmatch(fragment):
        raise InputError(f"{public_name(source)}: '#' must be followed by sha256= and 64 digits.")
    stated, url = fragment[len("sha256=") :].lower(), _url_of(address)
    pin = folder / f"{digest_of(url)}.sha256"
    pinned = pin.read_text("ascii", errors="replace").strip() if pin.is_file() else ""
    sha256 = stated or pinned
    if not (sha256 and _is_copy(folder / f"{sha256}.npz", sha256)):
        sha256 = _download(url, address, sha256, folder)
    if sha256 != pinned:
        write_text(pin, f"{sha256}\n")
        if not stated:
            warn(
                f"{public_name(source)} was downloaded, and this copy is used from now on. To be "
                f"sure of the same model elsewhere, add #sha256={sha256} to its address."
            )
    return folder / f"{sha256}.npz"


def public_name(source: str) -> str:
    """Without a password or a signed query, since results show it."""
    return re.sub(r"(?<=://)[^/]*:[^/]*@", "", re.split("[?#]", source)[0])


def _url_of(address: str) -> str:
    if not address.lower().startswith("hf:"):
        return address
    if not (found := _ON_HUB.fullmatch(address)):
        raise InputError(f"{address}: should be hf://USER/REPOSITORY[@REVISION][/FILE].")
    hub = (os.environ.get("HF_ENDPOINT") or "https://huggingface.co").rstrip("/")
    revision, file = found["revision"] or "main", found["file"] or "/model.npz"
    return f"{hub}/{found['repository']}/resolve/{revision}{file}"


def _is_copy(file: Path, sha256: str) -> bool:
    return file.is_file() and sha256_of(file) == sha256


def _download(url: str, address: str, expected: str, folder: Path) -> str:
    from sleepnet.io.storage.transfer import AbsentError, Client, TransferError, check_url

    name, is_on_hub = public_name(address), url != address
    check_url(url, "The model's address")
    if is_on_hub and os.environ.get("HF_HUB_OFFLINE", "").upper() in ("1", "ON", "YES", "TRUE"):
        raise InputError(f"{name}: has not been downloaded yet, and HF_HUB_OFFLINE is set.")
    # The library keeps the token from any other host to which the hub redirects.
    token = os.environ.get("HF_TOKEN", "").strip() if is_on_hub else ""
    client = Client(
        MODEL_FORMAT.max_bytes, headers={"Authorization": f"Bearer {token}"} if token else {}
    )
    with scratch_folder(folder) as scratch:
        try:
            client.fetch(url, file := scratch / "model.npz")
        except TransferError as error:
            is_hidden = is_on_hub and (isinstance(error, AbsentError) or "401" in str(error))
            advice = ", and set HF_TOKEN if it is private" if is_hidden else " and the connection"
            raise InputError(
                f"{name}: cannot be downloaded ({error}). Check the address{advice}."
            ) from error
        if (sha256 := sha256_of(file)) != (expected or sha256):
            raise InputError(
                f"{name}: has the checksum {sha256}, but is pinned to {expected}. If you trust the "
                "new file, add #sha256= and its checksum to the address."
            )
        try:
            load_model(file, allow_plugins=True)  # it is only tried, so no plug-in runs
        except InputError as error:
            cause = str(error).removeprefix(f"{file}: ").partition(". ")[0].rstrip(".")
            raise InputError(
                f"{name}: {cause}. Give the address of a model.npz itself, not of a page about it."
            ) from error
        file.replace(folder / f"{sha256}.npz")
    return sha256
