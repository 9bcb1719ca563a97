"""Named, default and remote models. The servers are on the loopback address."""

import hashlib
import json
import socket

import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.cohort.simulation.night import simulate_night, write_edf
from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.recording import ACCEL_ROLES, Recording
from sleepnet.models.file import save_model
from tests.mirror import serving
from tests.models.random_model import random_model


@pytest.fixture(autouse=True)
def _no_models_yet(tmp_path, monkeypatch):
    monkeypatch.setenv("SLEEPNET_MODELS", str(tmp_path / "models"))
    for name in ("HF_TOKEN", "HF_HUB_OFFLINE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="module")
def night():
    return simulate_night(0, hours=0.25).recording


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    for seed in (0, 1):
        save_model(folder / f"{seed}.npz", random_model(seed=seed))
    return folder / "0.npz", folder / "1.npz"


@pytest.fixture
def mirror(files, monkeypatch):
    with serving() as server:
        monkeypatch.setenv("HF_ENDPOINT", server.url)
        server.files = {"model.npz": files[0].read_bytes()}
        yield server


def sha256(file):
    return hashlib.sha256(file.read_bytes()).hexdigest()


def test_a_named_model_scores_as_its_file_does_under_its_name(files, night):
    assert main(["models", "add", "MyLab", str(files[0])]) == 0
    named = sleepnet.score(night, "mylab")
    assert list(named) == list(sleepnet.score(night, files[0]))
    assert (named.scorer, named.provenance["sha256"]) == ("mylab", sha256(files[0]))
    assert sleepnet.score(night).scorer == "belt-minutes"


def test_every_output_shows_the_default_and_a_new_one_scores_again(files, night, tmp_path):
    write_edf(tmp_path / "n1.edf", night)
    command = ["score", str(tmp_path / "n1.edf"), "--out", str(out := tmp_path / "out")]
    for file, more in zip(files, (["--no-page"], []), strict=True):
        main(["models", "remove", "mylab"])
        assert main(["models", "add", "mylab", str(file), "--default"]) == 0
        assert main([*command, "--no-page"]) == 0
        assert sha256(file) in json.dumps(json.loads(next(out.glob("n1*.json")).read_bytes()))
        assert main([*command, *more]) == 0
    shown = [path for path in out.iterdir() if path.suffix in (".html", ".json", ".edf")]
    assert all(b"mylab" in path.read_bytes() for path in [*shown, out / "summary.csv"])
    assert len(shown) >= 3


def test_the_default_leaves_a_wrist_to_the_classical_scorers_and_can_be_undone(files, night):
    main(["models", "add", "mylab", str(files[0]), "--default"])
    wrist = Recording({role: night.signals[role] for role in ACCEL_ROLES})
    assert [sleepnet.score(each).scorer for each in (night, wrist)] == ["mylab", "cole-kripke"]
    assert main(["models", "default", "belt-minutes"]) == 0
    assert sleepnet.score(night).scorer == "belt-minutes"


def test_a_lost_default_is_an_error_and_not_another_model(files, night, tmp_path):
    main(["models", "add", "mylab", str(files[0]), "--default"])
    (tmp_path / "models/mylab.npz").unlink()
    with pytest.raises(InputError, match="sleepnet models default belt-minutes"):
        sleepnet.score(night)


@pytest.mark.parametrize("name", ["../up", "sadeh", "default", "expert", "mylab", "a b"])
def test_a_name_must_be_plain_and_free(files, tmp_path, name):
    main(["models", "add", "mylab", str(files[0])])
    assert main(["models", "add", name, str(files[1])]) == 2
    assert [sha256(file) for file in tmp_path.rglob("*.npz")] == [sha256(files[0])]


def test_a_url_is_fetched_once_and_stays_pinned(mirror, files, night, tmp_path):
    url = f"{mirror.url}/model.npz"
    with pytest.warns(InputWarning, match=f"#sha256={sha256(files[0])}"):
        sleepnet.load_scorer(url)
    mirror.files["model.npz"] = files[1].read_bytes()
    stages = sleepnet.score(night, url)
    assert (stages.scorer, stages.provenance["sha256"]) == (url, sha256(files[0]))
    assert len(mirror.requests) == 1

    next((tmp_path / "models").rglob("*.npz")).write_bytes(b"damaged")
    with pytest.raises(InputError, match="is pinned to"):
        sleepnet.load_scorer(url)
    for source in (f"{url}#sha256={sha256(files[1])}", url):
        assert sleepnet.load_scorer(source).provenance["sha256"] == sha256(files[1])


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("model.npz#sha256=" + "0" * 64, "is pinned to"),
        ("model.npz#sha256=12", "64 digits"),
        ("page.html", "not of a page"),
        ("absent.npz", "HTTP 404"),
    ],
)
def test_a_wrong_remote_file_is_refused_and_not_kept(mirror, tmp_path, ending, message):
    mirror.files["page.html"] = b"<html>A model</html>"
    with pytest.raises(InputError, match=message):
        sleepnet.load_scorer(f"{mirror.url}/{ending}")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("hf://lab/belts", "lab/belts/resolve/main/model.npz"),
        ("hf:lab/belts@v2/runs/ensemble.npz", "lab/belts/resolve/v2/runs/ensemble.npz"),
    ],
)
def test_a_hugging_face_name_follows_the_hub_to_its_store_without_the_token(
    mirror, files, monkeypatch, name, path
):
    monkeypatch.setenv("HF_TOKEN", "made-up")
    with serving() as store:
        store.files, mirror.files = mirror.files, {}
        mirror.answers[path] = [(302, {"Location": f"{store.url}/model.npz"})]
        assert sleepnet.load_scorer(f"{name}#sha256={sha256(files[0])}").provenance["name"] == name
    tokens = [server.headers[0]["Authorization"] for server in (mirror, store)]
    assert tokens == ["Bearer made-up", None]


def test_nothing_else_touches_the_network(files, night, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("it connected"))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: pytest.fail("it looked up a host"))
    assert main(["models", "add", "mylab", str(files[0]), "--default"]) == 0
    assert sleepnet.score(night).scorer == "mylab"
    with pytest.raises(InputError, match="hf://USER/REPOSITORY"):
        sleepnet.load_scorer("lab/belts")
