"""The import paths that a released manual or notebook showed."""

from importlib import import_module

import pytest

SHOWN = {
    "io.events": "read_events",
    "io.diary": "read_diary",
    "cohort.simulation": "simulate_night write_cohort",
    "features.extract": "FeatureSettings extract_epochs",
    "analysis.rest": "analyse_rest",
    "analysis.rest_activity": "activity_of",
    "analysis.rest_periods": "TudorLocke tudor_locke_periods",
    "analysis.rhythms": "rhythms",
    "analysis.lying": "LyingRule PRESETS find_lying",
    "analysis.lying_nights": "lying_nights position_table",
    "features.posture": "body_positions",
    "analysis.limbs": "limb_movements",
    "report.actogram": "actogram average_day_figure",
    "report.hypnogram_plots": "draw_hypnogram",
    "scorers.scoring": "load_scorer",
    "actigraphy": "analyse_rest activity_of rhythms find_lying body_positions limb_movements",
    "report.actigraphy.actogram": "actogram average_day_figure",
    "report.hypnogram": "draw_hypnogram",
    # What the public values called themselves, and so what a user's own pickle of one names.
    "recording": "Recording Signal Event",
    "hypnogram": "Hypnogram",
    "epochs": "Epochs",
    "stages": "Stage",
    "errors": "InputError InputWarning MissingSensorError",
    "night": "Night",
}


@pytest.mark.parametrize(("path", "names"), SHOWN.items())
def test_a_released_path_still_gives_its_names(path, names):
    module = import_module(f"sleepnet.{path}")
    assert [name for name in names.split() if not hasattr(module, name)] == []
