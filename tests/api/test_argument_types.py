"""An object of a wrong type is named in an `InputError`."""

import numpy as np
import pytest

from propagate_delete import InputError, connect

VIEW = "CREATE TABLE t AS SELECT 1 AS x; SELECT x FROM t"


class BytesPath:
    def __fspath__(self):
        return b"t.csv"


WRONG = [1.5, b"t", object(), BytesPath(), [1], [None], [["t"]], {1: 2}, np.arange(2)]


@pytest.mark.parametrize("keyword", ["source", "data", "encoding", "read_only"])
def test_connect_names_a_wrong_type(keyword):
    for wrong in WRONG:
        with pytest.raises(InputError, match=r"object of type|not None"):
            connect(**{keyword: wrong})


def test_view_names_a_wrong_type():
    keywords = ["source", "view", "dialect", "protect", "cost", "fds", "foreign_keys"]
    with connect() as db:
        for keyword in [*keywords, "references", "soft_delete", "only", "rules", "time_limit"]:
            for wrong in WRONG[keyword == "time_limit" :]:
                with pytest.raises(InputError, match=r"takes .*, not (an object of type|None)"):
                    db.view(**{"source": VIEW, keyword: wrong})
        for method in (db.load, db.apply, db.undo):
            with pytest.raises(InputError, match="takes the path"):
                method(0)


def test_the_values_of_a_mapping_are_not_dropped():
    with connect() as db, pytest.raises(InputError, match=r"protect= takes strings.*dict"):
        db.view(VIEW, protect={"t": "x = 2"})


def test_any_iterable_of_the_right_type_will_do(tmp_path):
    (tmp_path / "t.csv").write_text("x\n1\n")
    with connect(data=tmp_path.glob("*.csv")) as db:
        assert db.view("t", only=iter(["t"]), protect=None).resilience().cost == 1
