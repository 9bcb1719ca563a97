import pytest

from sleepnet.core.errors import InputError
from sleepnet.core.stages import Stage
from tests.cohort.builders import load, people, put_text


def put_table(path, first_count):
    rows = (f"{row},{'W' if row < 10 else 'N2'},{first_count + row},60\n" for row in range(40))
    return put_text(path, "epoch,stage,counts,pulse\n" + "".join(rows))


def test_tables_are_nights_and_their_originals_and_indexes_are_not(tmp_path):
    put_table(tmp_path / "s1.csv", 1)
    put_table(tmp_path / "site2" / "s2.csv", 2)
    put_text(tmp_path / "originals" / "s1.csv", "t_s,stage,raw\n0,W,3\n30,W,4\n")
    put_text(tmp_path / "nights.csv", "night,age\ns1,54\n")
    put_text(tmp_path / "README.txt", "Columns\nepoch, stage, counts\n")
    cohort = load(tmp_path, "table", columns=["counts"])
    assert list(people(cohort)) == ["s1", "s2"]
    assert not cohort.skipped
    epochs = cohort.nights[1].load_epochs()
    assert epochs.columns["counts"][:2].tolist() == [2, 3]
    assert "pulse" not in epochs.columns
    assert cohort.nights[1].expert.mask(Stage.WAKE).sum() == 10


def test_a_person_column_says_whose_night_a_table_is(tmp_path):
    for night, person in enumerate(["07", "8", "7"]):
        rows = (f"{person},{'W' if row < 10 else 'N2'},{night + row}\n" for row in range(40))
        put_text(tmp_path / f"{night}.csv", "Subject,stage,counts\n" + "".join(rows))
    assert people(load(tmp_path, "table")) == {"0": "07", "1": "8", "2": "07"}


@pytest.mark.parametrize("text", ["", "epoch,counts\n0,5\n1,6\n", "epoch,stage,counts,pulse\n"])
def test_a_damaged_table_is_named_and_not_taken_for_a_stray_file(tmp_path, text):
    put_table(tmp_path / "s1.csv", 1)
    put_text(tmp_path / "s22.csv", text)
    assert list(dict(load(tmp_path, "table").skipped)) == ["s22"]


def test_walch2019_gives_its_31_people_and_their_scored_epochs(real_data):
    cohort = load(real_data / "walch2019", "table", codes="yasa")
    assert len(set(people(cohort).values())) == len(cohort.nights) == 31
    assert sum(night.expert.scored.sum() for night in cohort.nights) == 25_481
    assert not cohort.skipped
    with pytest.raises(InputError, match="data=table"):
        load(real_data / "walch2019", "folder")
