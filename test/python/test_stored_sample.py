import os

import pyarrow as pa
from numpy.testing import assert_array_equal
from stored_sample import CUBE, LISTS, METADATA, RECORDS, ROWS, WORDS
from tiled.client import from_uri
from tiled.queries import FullText, Key

root = from_uri(os.environ["BEAMTILE_URL"])
run = root["run"]


def test_descriptions():
    assert repr(dict(run.metadata)) == repr(METADATA)
    assert ([spec.name for spec in run.specs], list(run.access_tags)) == (["Sample"], ["team"])
    assert [revision["attributes"]["metadata"] for revision in run.metadata_revisions[:]] == [{"draft": True}]
    assert list(run) == ["cube", "words", "table", "log", "sparse", "awkward", "ragged", "registered"]
    assert list(root.search(Key("sample.temperature") < 5).search(FullText("nickel"))) == ["run"]


def test_data():
    for key, expected in {"cube": CUBE, "words": WORDS, "registered": CUBE}.items():
        assert_array_equal(run[key].read(), expected, strict=True)
    for key in "table", "log":
        assert pa.Table.from_pandas(run[key].read(), preserve_index=False).to_pylist() == ROWS.to_pylist()
    assert run["sparse"].read().todense().tolist() == [0, 2.5, 0]
    assert (run["awkward"].read().tolist(), run["ragged"].read().tolist()) == (RECORDS, LISTS)


def test_it_can_still_be_written():
    run["log"].append_partition(0, ROWS)
    run["table"].write(ROWS[:1].to_pandas())
    assert run["table"].read()["x"].tolist() == [0.5]
    run["cube"].patch(CUBE, offset=2, extend=True)
    assert len(run["log"].read()) == 2 * len(ROWS)
    assert_array_equal(run["cube"][2:], CUBE)
