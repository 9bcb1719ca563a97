"""The review page in a real browser: real keys, a real mouse and a real download."""

import shutil
from dataclasses import replace
from io import BytesIO

import pytest
from matplotlib import image

from sleepnet.cli import main
from tests.cli.lab import apnoeic_night, put_test, record, score
from tests.report.browser import driven_browser

NAME = "n <!--<script>'\""
LABEL = "</script><b>"


@pytest.fixture(scope="module")
def browser():
    with driven_browser() as browser:
        yield browser


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review")
    thorax = replace(apnoeic_night().recording.signals["thorax"], label=LABEL)
    night = put_test(folder / f"{NAME}.edf", thorax=thorax)
    flags = (f"--channel=thorax={LABEL}", "--lights-off=30s")
    assert score(night, folder / "out", *flags, scorer="default", page=True) == 0
    return folder / "out"


@pytest.fixture
def page(browser, scored):
    """It is offline, and may ask for nothing but its own file and raise no error."""
    context = browser.new_context(offline=True, timezone_id="America/St_Johns")
    page, faults = context.new_page(), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type != "error" or faults.append(message.text))
    page.on("request", lambda asked: asked.url.endswith(".review.html") or faults.append(asked.url))
    page.goto((scored / f"{NAME}.sleepnet.review.html").as_uri())
    yield page
    context.close()
    assert faults == []


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)
    return page.inner_text("#status")


def point(page, at_s, lane):
    """Where a moment is drawn in a lane, once the picture has caught up."""
    return page.evaluate(
        """async ([atS, sort]) => {
          await new Promise(requestAnimationFrame);
          const { x, y, width } = signals.getBoundingClientRect();
          const { top, height } = lanes.find((lane) => lane.sort === sort);
          const share = (atS - view.fromS) / view.spanS;
          return [x + LEFT + share * (width - LEFT - RIGHT), y + top + height / 2];
        }""",
        [at_s, lane],
    )


def breathing(found):
    return [event for event in found["events"] if "pnoea" in event["kind"]]


def test_keys_step_through_events_and_doubtful_epochs(page, scored):
    found = record(scored, NAME)
    first, second, *_ = breathing(found)
    for keys, event in (("e e", second), ("Shift+E", first)):
        assert f"{event['kind']} of" in press(page, keys)
        assert page.evaluate("view.atS") == event["onset_s"]
    assert "No earlier event" in press(page, "Shift+E")
    likeliest = map(max, *found["probabilities"].values())
    doubtful = [epoch for epoch, chance in enumerate(likeliest) if chance < 0.6 and epoch]
    assert f"epoch {doubtful[0]}:" in press(page, "Home d")
    assert page.inner_text("h1") == NAME


def test_the_picture_shows_the_breaths_and_their_absence(page):
    """The apnoea from 540 to 565 s is central, so the airflow's trace is flat in it."""
    press(page, "e e Escape ArrowUp")
    assert page.evaluate("view.spanS") == 120
    spans = [
        (point(page, at_s, "breathing"), point(page, at_s + 5, "breathing")) for at_s in (520, 552)
    ]
    is_ink = image.imread(BytesIO(page.screenshot()))[..., :3].max(axis=-1) < 0.6
    breaths, apnoea = (
        is_ink[int(y) - 30 : int(y) + 30, int(left) : int(right)].any(axis=1).sum()
        for (left, y), (right, _) in spans
    )
    assert breaths > 4 * apnoea > 0


def test_corrections_are_saved_rebuilt_and_shown_again(page, scored, tmp_path):
    out = shutil.copytree(scored, tmp_path / "out")
    before = record(out, NAME)
    first, second, third, *_ = events = breathing(before)
    fall = next(event for event in before["events"] if event["kind"] == "desaturation")

    assert "rejected" in press(page, "e x")
    page.mouse.click(*point(page, fall["onset_s"] + fall["duration_s"] / 2, "spo2"))
    assert "desaturation" in press(page, "x")
    page.mouse.move(*point(page, 330, "breathing"))
    page.mouse.down()
    page.mouse.move(*point(page, 345, "breathing"))
    page.mouse.up()
    assert "hypopnoea of 15 s, added" in press(page, "h")
    assert "mixed apnoea" in press(page, "e e m")
    assert "rejected" not in press(page, "e x x")
    assert "obstructive apnoea of 12 s" in press(
        page, "Home ArrowRight a Shift+ArrowRight Shift+ArrowRight o"
    )
    assert "epoch 2: Unscored, was" in press(page, "ArrowRight u")
    assert "was" not in press(page, "ArrowRight u z")
    page.fill("#reviewer", "A. Ng")
    page.click("#comment")
    page.keyboard.type("Wax <b>")
    with page.expect_download() as download:
        press(page, "Control+s")
    download.value.save_as(tmp_path / "Downloads" / download.value.suggested_filename)
    tally = page.inner_text("#tally")
    assert tally == f"Corrections: 6 · Events: {len(events) + 1}"

    assert main(["review", str(tmp_path / "Downloads"), "--out", str(out)]) == 0
    after = record(out, NAME)
    assert [(each["epoch"], each["to"]) for each in after["review"]["stages"]] == [(2, "UNSCORED")]
    assert [(round(each["onset_s"]), each["kind"]) for each in breathing(after)[:4]] == [
        (30, "obstructive apnoea"),
        (330, "hypopnoea"),
        (round(second["onset_s"]), "mixed apnoea"),
        (round(third["onset_s"]), third["kind"]),
    ]
    assert len(breathing(after)) == len(events) + 1
    rejected = {each["onset_s"] for each in after["review"]["rejected"]}
    assert rejected == {each["onset_s"] for each in (first, second, fall)}
    report = (out / f"{NAME}.sleepnet.html").read_text(encoding="utf-8")
    assert all(text in report for text in ("Reviewed by A. Ng", "Wax &lt;b&gt;"))
    assert "scored anew" not in report
    page.evaluate("localStorage.clear()")
    page.goto((out / f"{NAME}.sleepnet.review.html").as_uri())
    assert (page.inner_text("#tally"), page.input_value("#comment")) == (tally, "Wax <b>")
    score(scored.parent / f"{NAME}.edf", out)
    assert "scored anew since" in record(out, NAME)["caveats"][-1]


def test_unsaved_work_is_warned_of_and_survives_a_reload(page):
    warnings = []
    page.on("dialog", lambda dialog: (warnings.append(dialog.type), dialog.accept()))
    press(page, "e x")
    page.reload()
    assert warnings == ["beforeunload"]
    assert "rejected" in page.inner_text("#changes")
    assert "not saved" in page.inner_text("#saved")
