"""Under which licence each published cohort comes, and whom a result or a model must credit."""

from dataclasses import dataclass

_PHYSIONET = "PhysioNet: Goldberger and colleagues, Circulation 101(23):e215-e220 (2000)"
_NSRR = "The NSRR's data use agreement"


@dataclass(frozen=True)
class Terms:
    title: str
    licence: str
    credit: str

    def __str__(self) -> str:
        return f"{self.title} ({self.licence}): {self.credit}."


TERMS = {
    "ucddb": Terms(
        "St Vincent's University Hospital / University College Dublin Sleep Apnea Database",
        "ODC-By 1.0",
        f"McNicholas and colleagues, doi:10.13026/C26C7D; {_PHYSIONET}",
    ),
    "slpdb": Terms(
        "MIT-BIH Polysomnographic Database",
        "ODC-By 1.0",
        f"Ichimaru and Moody, doi:10.13026/C23K5S; {_PHYSIONET}",
    ),
    "boas": Terms(
        "Bitbrain Open Access Sleep",
        "CC0",
        "López-Larraz and colleagues, OpenNeuro ds005555, doi:10.18112/openneuro.ds005555.v1.1.0",
    ),
    "cinc2018": Terms(
        "PhysioNet/Computing in Cardiology Challenge 2018",
        "ODC-By 1.0",
        f"Ghassemi and colleagues, physionet.org/content/challenge-2018/1.0.0; {_PHYSIONET}",
    ),
    "cap": Terms(
        "CAP Sleep Database",
        "ODC-By 1.0",
        f"Terzano and colleagues, physionet.org/content/capslpdb/1.0.0; {_PHYSIONET}",
    ),
    "psg-ipa": Terms(
        "PSG-IPA, the Polysomnographic Inter-scorer Performance Assessment database",
        "CC BY 4.0",
        f"Alvarez-Estevez, doi:10.13026/esx0-nw71; {_PHYSIONET}",
    ),
    "paaws": Terms(
        "PAAWS Sleep", "no licence stated", "the mHealth Research Group, paawsstudy.org"
    ),
    "isruc": Terms(
        "ISRUC-Sleep",
        "no licence stated",
        "Khalighi and colleagues, Comput Methods Programs Biomed 124:180-192 (2016)",
    ),
    "shhs": Terms("Sleep Heart Health Study", _NSRR, "see sleepdata.org/datasets/shhs"),
    "mesa": Terms("MESA Sleep", _NSRR, "see sleepdata.org/datasets/mesa"),
}
