import re
from dataclasses import replace
from html.parser import HTMLParser
from io import BytesIO

import numpy as np
import pytest
from matplotlib import colors, image, pyplot

from sleepnet import Stage
from sleepnet.cohort.simulation.night import simulate_night, write_edf, write_night
from sleepnet.report.hypnogram import thinned
from sleepnet.report.night.plots import night_figure
from sleepnet.report.style import STAGE_COLOURS
from sleepnet.report.tables import format_table
from sleepnet.scoring.night import ExpertFiles, Options, score_night
from sleepnet.scoring.score import load_scorer
from tests.analysis.nights import night
from tests.cli.lab import batch_table, put_night, record, score, short_night
from tests.models.random_model import random_model_file
from tests.report.browser import driven_browser, sheets_of

HOSTILE_NAME = "=1+1 <img src=x onerror=alert(1)>"
HOSTILE_LABEL = "<script>$x$"
HOSTILE_COHORT = "</svg><script>document.title='run'</script>"


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links |= {value for name, value in attributes if name.endswith(("src", "href"))}

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """A night with an expert and events, in which all that a user can name is hostile."""
    folder = tmp_path_factory.mktemp("page")
    simulated = simulate_night(1, hours=3)
    signals = dict(simulated.recording.signals)
    signals["thorax"] = replace(signals["thorax"], label=HOSTILE_LABEL)
    path = folder / f"{HOSTILE_NAME}.edf"
    write_night(path, replace(simulated, recording=replace(simulated.recording, signals=signals)))
    model = random_model_file(folder, trained_on=HOSTILE_COHORT)
    assert score(path, folder, f"--channel=thorax={HOSTILE_LABEL}", scorer=model, page=True) == 0
    return folder / f"{HOSTILE_NAME}.sleepnet.html"


@pytest.fixture(scope="module")
def shown(page):
    with driven_browser() as browser:
        tab = browser.new_page()
        tab.goto(page.as_uri())
        yield tab


def test_the_page_needs_no_other_file(page):
    html = page.read_text(encoding="utf-8")
    assert all(link.startswith(("#", "data:")) for link in Parsed(html).links)
    assert not re.search(r"@import|url\((?!#)", html)


def test_hostile_labels_stay_text_in_a_browser_and_in_the_table(page, shown):
    parsed = Parsed(shown.content())
    assert "svg" in parsed.tags
    assert not parsed.tags & {"script", "img"}
    assert all(text in parsed.text for text in (HOSTILE_NAME, HOSTILE_LABEL, HOSTILE_COHORT))
    assert list(batch_table(page.parent)) == [f"'{HOSTILE_NAME}"]


def test_the_browser_draws_both_hypnograms(shown):
    pixels = image.imread(BytesIO(shown.screenshot(full_page=True)))[..., :3]
    for stage in (Stage.WAKE, Stage.REM, Stage.NREM, Stage.N2):
        in_colour = np.abs(pixels - colors.to_rgb(STAGE_COLOURS[stage])).max(axis=-1) < 0.01
        assert in_colour.sum() > 500


def test_the_first_sheet_has_the_referral_and_each_sheet_its_night_and_the_warnings(page, shown):
    first, second, last = sheets = sheets_of(shown.pdf())
    for sheet in sheets:
        assert all(
            t in sheet for t in (HOSTILE_NAME, "trained on simulated nights", "research use")
        )
    found = record(page.parent, HOSTILE_NAME)
    apnoea, oxygen = found["apnoea"], found["oximetry"]["recording"]
    for text in (
        f"Severity class {apnoea['severity'].capitalize()}",
        f"Recording time {apnoea['recording']['per_hour']:.1f}",
        f"ODI 3% (/h) {oxygen['odi_3']:.1f}",
        f"Supine {found['position_min']['supine']['in_bed']:.0f}",
        *("Supine, a guess", "Position, a guess", "are assumed", "Longest", "no arousals"),
        *("REM", "Total sleep time", "Good signal", "Pulse", "Signal quality", "Comments"),
    ):
        assert text in first
    assert all(text in last and text not in first for text in ("SHA-256", "with --"))
    ours, theirs = (each["summary"]["total_sleep_min"] for each in (found, found["expert"]))
    assert f"Total sleep time (min) {ours:.1f} {theirs:.1f}" in second
    assert all(text in second for text in ("Probability", "Movement", apnoea["sleep"]["rule"]))


def test_a_night_that_is_all_unscored_has_a_page_that_says_why(tmp_path):
    recording = short_night().recording
    belt = recording.signals["thorax"]
    off = replace(belt, data=np.random.default_rng(0).normal(size=len(belt.data)))
    write_edf(tmp_path / "n.edf", replace(recording, signals={"thorax": off}))
    assert score(tmp_path / "n.edf", tmp_path, scorer=random_model_file(tmp_path), page=True) == 0
    text = Parsed((tmp_path / "n.sleepnet.html").read_text(encoding="utf-8")).text
    assert "Unscored for 20.0 min: no usable sensor" in text


def test_a_month_is_drawn_in_no_more_steps_than_a_page_can_show():
    edges_h, means = thinned(np.repeat([1.0, np.nan, 3.0], 28_800), 1 / 120)
    assert len(edges_h) == len(means) <= 1501
    assert (edges_h[-1], means[0], means[-1]) == (720, 1, 3)
    assert np.isnan(means[len(means) // 2])


def test_a_hypnogram_plots_itself_with_its_caveats():
    figure = night("W*4 N*20 R*6 ?", caveats=("Simulated, at $0$.",)).plot()
    labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert (labels, figure.get_supxlabel()) == (["Wake", "REM", "NREM"], "Simulated, at $0$.")
    pyplot.close(figure)


def test_a_notebook_shows_a_picture_and_runs_no_label():
    parsed = Parsed(night("W*4 N*20", scorer="<script>")._repr_html_())
    assert "script" not in parsed.tags
    assert "Sleep 10.0 min" in parsed.text
    assert next(iter(parsed.links)).startswith("data:image/svg+xml")


def test_terminal_tables_align_numbers_and_pass_no_control_codes():
    rows = [["a\x1b[2J", 0.5, 12], ["b", None, 3], ["c", "no accelerometer here"]]
    assert format_table(["name", "kappa", "n"], rows).splitlines() == [
        "name   kappa   n",
        "-----  -----  --",
        "a [2J   0.50  12",
        "b          –   3",
        "c      no accelerometer here",
    ]


def test_quality_spans_the_night_and_blames_no_belt_that_the_scorer_ignores(tmp_path):
    path = put_night(tmp_path / "n.edf")
    options = Options()
    scored = score_night(path, "n", ExpertFiles(None, None, ()), load_scorer("sadeh"), options)
    quality = night_figure(scored).axes[-1]
    labels = [label.get_text() for label in quality.get_yticklabels()]
    assert labels == ["Accelerometer", "Breathing", "Oximeter"]
    assert all(epochs.mean() > 0.9 for epochs in scored.usable_by_sensor().values())
    assert quality.dataLim.x1 == pytest.approx(20 / 60)
