"""The cohorts that anyone may download. A new one needs an entry here, a layout and its terms."""

from dataclasses import dataclass

from sleepnet.cohort.datasets.terms import TERMS
from sleepnet.core.labels import counted

CHECKSUMS = "SHA256SUMS.txt"
SLIM_NIGHT_MB = 2.0


@dataclass(frozen=True)
class OpenCohort:
    """Where a cohort lies, and what its files are called. Its layout names the scorings.

    Attributes
    ----------
    urls
        Its folder on each server, the fastest first.
    nights, night_mb
        How many nights have a belt, and the download for each.
    night
        A regular expression for a night's id. Only ids are taken from a server's index, and every
        path is made from them, so that no index can name a file outside the folder.
    recordings
        The paths of an id's recordings.
    signals
        The suffix of the file that holds the samples, if a recording is a WFDB header.
    scorings
        The folder of a recording's scorings, from that of the recording.
    indexes
        The files that list the nights. The first that the server has is used.
    belt_column
        In an index that is a table, the column that is 0 for a night without belts.
    needed, optional
        Files that belong to no one night.
    """

    name: str
    urls: tuple[str, ...]
    nights: int
    night_mb: float
    night: str
    recordings: tuple[str, ...]
    signals: str = ""
    scorings: str = "."
    indexes: tuple[str, ...] = (CHECKSUMS, "RECORDS")
    belt_column: str = ""
    needed: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    def describe(self, nights: int | None, *, keep_originals: bool) -> str:
        """Size, licence and credit: what a user should know before the download starts."""
        terms, count = TERMS[self.name], min(nights or self.nights, self.nights)
        kept_mb = count * (self.night_mb if keep_originals else SLIM_NIGHT_MB)
        return (
            f"{terms.title}\n"
            f"  Size     {counted(count, 'night')} with belts: about "
            f"{as_size(count * self.night_mb)} to download, and {as_size(kept_mb)} to keep\n"
            f"  Licence  {terms.licence}\n"
            f"  Credit   {terms.credit}"
        )


def as_size(megabytes: float) -> str:
    if megabytes < 1000:
        return f"{megabytes:.0f} MB"
    return f"{megabytes / 1000:.{int(megabytes < 10_000)}f} GB"


def _physionet(folder: str) -> tuple[str, ...]:
    return (
        f"https://physionet-open.s3.amazonaws.com/{folder}/1.0.0",
        f"https://physionet.org/files/{folder}/1.0.0",
    )


_COHORTS = (
    OpenCohort(
        "ucddb",
        _physionet("ucddb"),
        nights=25,
        night_mb=35,
        night=r"ucddb\d{3}",
        recordings=("{0}.rec",),
        optional=("SubjectDetails.xls",),
    ),
    OpenCohort(
        "slpdb",
        _physionet("slpdb"),
        nights=12,
        night_mb=40,
        night=r"slp\d\d[a-z]?",
        recordings=("{0}.hea",),
        signals=".dat",
    ),
    OpenCohort(
        "boas",
        ("https://s3.amazonaws.com/openneuro.org/ds005555",),
        nights=62,
        night_mb=198,
        night=r"sub-\d{1,4}",
        recordings=("{0}/eeg/{0}_task-Sleep_acq-psg_eeg.edf",),
        indexes=("channels.tsv", "participants.tsv"),
        belt_column="PSG_BELTS",
        needed=("participants.tsv",),  # says which nights are one person's
    ),
    OpenCohort(
        "cinc2018",
        _physionet("challenge-2018"),
        nights=994,
        night_mb=134,
        night=r"tr\d\d-\d{4}",
        recordings=("training/{0}/{0}.hea",),
        signals=".mat",
        indexes=(CHECKSUMS, "training/RECORDS", "RECORDS"),
    ),
    OpenCohort(
        "cap",
        _physionet("capslpdb"),
        nights=34,
        night_mb=400,
        night=r"(?:brux|ins|n|narco|nfle|plm|rbd|sdb)\d{1,3}",
        recordings=("{0}.edf",),
    ),
    OpenCohort(
        "psg-ipa",
        _physionet("psg-ipa"),
        nights=10,
        night_mb=130,
        night=r"SN\d{1,2}",
        recordings=("Sleep_stages/PSG/{0}_SleepStages.edf", "Resp_events/PSG/{0}_Respiration.edf"),
        scorings="../Annotations/manual",
    ),
)
OPEN_COHORTS = {cohort.name: cohort for cohort in _COHORTS}
