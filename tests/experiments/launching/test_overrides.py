import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import example, given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from sleepnet.cli import main
from sleepnet.experiments.config.overrides import quoted


@given(st.text("a1é =,[](){}$~'\"\\*", max_size=12))
@example("C:\\a b\\${c}\\")
def test_quoted_text_comes_through_hydra_letter_for_letter(text):
    value = OverridesParser.create().parse_override(f"key={quoted(text)}").value()
    assert OmegaConf.create({"key": value}).key == text


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("flod=3", "flod is not a config key. Did you mean fold?"),
        ("+flod=3", "Did you mean fold?"),
        ("lr=0.1", "Did you mean model.lr?"),
        ("model.dense_unit=3", "Did you mean model.dense_units?"),
        ("data=fodler", "data=fodler is not known. Give one of:"),
        ("/some/folder", "is not a setting"),
        ("model.lr=abc", "model.lr"),
        ("model.dense_units=2.5", "model.dense_units"),
        ("model.lr=-1", "out of range"),
        ("model.activation=gelu", "relu, tanh"),
        ("fold=7", "Give 0 to 4, all or final"),
        ("fold=every", "is not a fold"),
        ("fold=0,1", "fold"),
        ("stages=6", "2, 3, 4, 5"),
        ("data.trim=long", "minutes of wake"),
        ("data.path=somewhere", "data=folder"),
        ("sweep.trials=5", "Add sweep=optuna"),
        ("seed=(", "seed"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing_behind(word, message, capsys, tmp_path):
    assert main(["train", word]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert message in line
    assert not list(tmp_path.iterdir())
