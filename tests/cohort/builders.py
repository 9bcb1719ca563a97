"""Small nights on disk, and the shortest way to load them."""

from functools import cache

from sleepnet.cohort.loading import load_cohort
from sleepnet.cohort.simulation.night import simulate_night, write_edf, write_night
from sleepnet.cohort.source import DataSource
from sleepnet.features.extract import FeatureSettings

BELTS = {"thorax": ("Thorax", 8), "abdomen": ("Abdomen", 8)}
SETTINGS = FeatureSettings()


@cache
def short_night(seed):
    return simulate_night(seed, hours=0.25, channels=BELTS, events=())


def put_night(path, seed):
    """An EDF file, and its stages under the same name."""
    write_night(path, short_night(seed))
    return path


def put_recording(path, seed):
    write_edf(path, short_night(seed).recording)
    return path


def put_stages(path, seed):
    return put_text(path, "".join(f"{stage.name}\n" for stage in short_night(seed).hypnogram))


def put_text(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def load(folder, layout="folder", *, cache_dir=None, settings=SETTINGS, **keys):
    source = DataSource(layout, path=str(folder), **keys)
    return load_cohort([source], settings, cache_dir=cache_dir, workers=1)


def people(cohort):
    return {night.name: night.person for night in cohort.nights}


def stages(night):
    return night.expert.codes.tolist()


def stages_of(seed):
    return short_night(seed).hypnogram.codes.tolist()
