import numpy as np
import pytest

from sleepnet.core.epochs import Epochs
from sleepnet.features.table import table_context

EPOCHS = 600


def night_features(pulse, **others):
    columns = table_context(Epochs(len(pulse), {"pulse": pulse, **others})).columns
    prefix = "table:pulse.night_"
    return {name.removeprefix(prefix): v for name, v in columns.items() if name.startswith(prefix)}


def doubled(*spans):
    pulse = np.full(EPOCHS, 50.0)
    for first, last in spans:
        pulse[first:last] *= 2
    return pulse


def test_a_column_is_the_log_ratio_to_its_night_in_any_unit():
    pulse = doubled((200, 260))
    found = night_features(pulse)
    assert found["level"][[0, 230]] == pytest.approx([0, np.log(2)], abs=1e-3)
    for name, values in night_features(pulse / 60).items():
        np.testing.assert_allclose(values, found[name], atol=1e-6)


def test_each_window_lies_where_its_name_says():
    found = night_features(doubled((200, 260)))
    assert np.flatnonzero(found["low_10min"]).tolist() == list(range(210, 250))
    assert np.flatnonzero(found["high_10min"]).tolist() == list(range(190, 270))
    assert np.nanargmax(found["before_90min"]) == pytest.approx(230 + 180, abs=1)
    assert np.nanargmax(found["after_45min"]) == pytest.approx(230 - 90, abs=1)


def test_a_rise_during_movement_does_not_count_at_rest():
    counts = np.zeros(EPOCHS)
    counts[100:160] = 300
    at_rest = night_features(doubled((100, 160), (400, 460)), counts=counts)["at_rest_15min"]
    assert at_rest[[130, 430]] == pytest.approx([0, np.log(2) / 1.1], abs=1e-3)


@pytest.mark.parametrize("values", [[0.0] * 9, [-3.0, 0, 2], [np.nan, 1, np.inf], [np.nan], [7.0]])
def test_odd_columns_give_numbers_or_nan(values):
    found = night_features(np.array(values))
    assert not np.isinf(list(found.values())).any()
    assert np.isfinite(found["level"]).tolist() == np.isfinite(values).tolist()
