import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sleepnet
from sleepnet import InputError, Stage
from sleepnet.cohort.simulation.night import simulate_night
from sleepnet.features.extract import FeatureSettings
from sleepnet.models.file import load_model, save_model
from sleepnet.models.model import SIMULATED_CAVEAT
from sleepnet.models.pretrained import SHIPPED_FILE
from sleepnet.models.runtimes.numpy_gru import Layers
from tests.models.random_model import random_model, random_model_file


@pytest.fixture(scope="module")
def night():
    return simulate_night(1, hours=1, faults=False).recording


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    return random_model_file(tmp_path_factory.mktemp("model"))


def only(night, *roles):
    return replace(night, signals={role: night.signals[role] for role in roles})


def test_a_saved_model_gives_the_same_probabilities_and_says_where_it_is_from(night, model_file):
    stages = sleepnet.score(night, model_file)
    assert len(stages) == 120
    for stage, expected in sleepnet.score(night, random_model()).probabilities.items():
        np.testing.assert_array_equal(stages.probabilities[stage], expected)
    np.testing.assert_allclose(sum(stages.probabilities.values()), 1, atol=1e-5)
    assert stages.provenance["simulated"]
    assert stages.caveats == (SIMULATED_CAVEAT,)


@pytest.mark.parametrize(
    "roles", [("thorax", "abdomen"), ("abdomen",), ("flow",), ("accel_x", "accel_y", "accel_z")]
)
def test_any_subset_of_sensors_is_scored_and_flagged(night, model_file, roles):
    stages = sleepnet.score(only(night, *roles), model_file)
    assert stages.scored.mean() > 0.95
    assert any("other sensors" in caveat for caveat in stages.caveats)


def test_epochs_without_a_usable_sensor_are_unscored_with_the_reason(night, model_file):
    belt = night.signals["thorax"]
    off = belt.data.copy()
    off[40 * 750 : 60 * 750] = off[0]
    stages = sleepnet.score(replace(night, signals={"thorax": replace(belt, data=off)}), model_file)
    assert set(list(stages)[41:59]) == {Stage.UNSCORED}
    assert stages.scored[:38].all()
    np.testing.assert_array_equal(stages.unscored_reasons["no usable sensor"], ~stages.scored)
    assert np.isnan(stages.probabilities[Stage.WAKE][50])


def test_a_night_without_any_of_the_sensors_is_refused(night, model_file):
    with pytest.raises(InputError, match="has no thorax or abdomen or accelerometer"):
        sleepnet.score(only(night, "spo2"), model_file)


def test_an_overflowing_state_is_unscored_and_not_wake(night):
    model = random_model()
    weights = dict(model.networks[0].layers.weights)
    weights["recurrent.0.state_weight"] = np.repeat([[[[1, -1, 99]] * 10]], 10, -1).astype("f4")
    network = replace(model.networks[0], layers=Layers(weights, "relu"))
    stages = sleepnet.score(night, replace(model, networks=(network,)))
    assert stages[-1] is Stage.UNSCORED
    assert stages.unscored_reasons["the network overflowed"][-1]


@given(st.floats(0, 0.999), st.booleans())
def test_a_damaged_file_is_refused_or_gives_the_same_model(model_file, where, cut):
    content = bytearray(model_file.read_bytes())
    position = int(where * len(content))
    content[position] ^= 0x10
    damaged = model_file.with_name("damaged.npz")
    damaged.write_bytes(content[:position] if cut else content)
    try:
        weights = load_model(damaged).networks[0].layers.weights
    except InputError as error:
        assert "damaged.npz" in str(error)
    else:
        np.testing.assert_equal(weights, random_model().networks[0].layers.weights)


def test_a_pickle_inside_is_never_loaded(tmp_path):
    np.savez(tmp_path / "model.npz", header=np.array([{"a": 1}], dtype=object))
    with pytest.raises(InputError, match="holds a pickle"):
        load_model(tmp_path / "model.npz")


@pytest.mark.parametrize("claimed", [10**12, 10**30])
def test_an_array_that_claims_more_than_it_holds_allocates_nothing(claimed, tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "model.npz", "w") as archive,
        archive.open("a.npy", "w") as file,
    ):
        claim = {"descr": "<f8", "fortran_order": False, "shape": (claimed,)}
        np.lib.format.write_array_header_1_0(file, claim)
    with pytest.raises(InputError, match="is damaged"):
        load_model(tmp_path / "model.npz")


def test_a_later_format_asks_for_an_upgrade(model_file, tmp_path):
    arrays = dict(np.load(model_file))
    header = {**json.loads(arrays["header"].tobytes()), "format_version": 99}
    np.savez(
        tmp_path / "later.npz",
        **{**arrays, "header": np.frombuffer(json.dumps(header).encode(), "u1")},
    )
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        load_model(tmp_path / "later.npz")


def test_a_model_runs_its_plug_in_only_when_allowed(night, tmp_path):
    plugin = tmp_path / "mine.py"
    plugin.write_text(
        f"open({str(tmp_path / 'ran')!r}, 'w').close()\ndef extra(night): return {{}}"
    )
    settings = FeatureSettings(plugins=(f"{plugin}:extra",))
    save_model(tmp_path / "model.npz", replace(random_model(), settings=settings))
    with pytest.raises(InputError, match="allow-plugins"):
        sleepnet.score(night, tmp_path / "model.npz")
    assert not (tmp_path / "ran").exists()
    sleepnet.score(night, tmp_path / "model.npz", allow_plugins=True)
    assert (tmp_path / "ran").exists()


def with_member(source, target, name, values):
    np.savez_compressed(target, **{**np.load(source), name: values})
    return target


def test_a_graph_cannot_read_another_file(tmp_path, monkeypatch):
    onnx = pytest.importorskip("onnx")
    graph = onnx.load_from_string(np.load(SHIPPED_FILE)["0/graph"].tobytes())
    monkeypatch.chdir(tmp_path)
    onnx.save(graph, "graph.onnx", save_as_external_data=True, location="secret")
    content = np.fromfile("graph.onnx", np.uint8)
    with pytest.raises(InputError, match="refers to another file"):
        load_model(with_member(SHIPPED_FILE, tmp_path / "model.npz", "0/graph", content))


def test_a_graph_that_is_no_graph_is_damage(tmp_path, capfd):
    with pytest.raises(InputError, match=r"is damaged.*graph does not run"):
        load_model(with_member(SHIPPED_FILE, tmp_path / "m.npz", "0/graph", np.ones(99, np.uint8)))
    assert capfd.readouterr().err == ""


def test_a_huge_header_is_refused_before_it_is_read(model_file, tmp_path):
    header = np.frombuffer(b"[" + b"[]," * 6_000_000 + b"[]]", np.uint8)
    with pytest.raises(InputError, match="header is over the limit of 16 MB"):
        load_model(with_member(model_file, tmp_path / "model.npz", "header", header))
