"""Reads each imported catalog through Tiled's client, from Tiled and from Beamtile."""

import json
import os
import tempfile

import dask
import numpy as np
import pandas as pd
import pytest
from tiled.client import from_context, from_uri
from tiled_catalog import open_tiled

# Tiled's connection to DuckDB fails if two partitions are read at once.
dask.config.set(scheduler="synchronous")


def exact(value):
    """Tells 1.0 from 1, and one order of keys from another."""
    return json.dumps(value)


def revisions(node):
    return [(each["revision_number"], exact(each["attributes"]["metadata"])) for each in node.metadata_revisions[:]]


def compare(theirs, ours, path, is_in_file=False):
    print(path)
    family = theirs.item["attributes"]["structure_family"]
    assert ours.item["attributes"]["structure_family"] == family
    if path and not is_in_file:
        assert exact(ours.item["attributes"]["metadata"]) == exact(theirs.item["attributes"]["metadata"])
        assert ours.specs == theirs.specs
        assert revisions(ours) == revisions(theirs)
    if family == "container":
        assert list(ours) == list(theirs)
        assert len(ours) == len(list(theirs))
        inside = is_in_file or path == "/registered/file"
        return 1 + sum(compare(theirs[key], ours[key], f"{path}/{key}", inside) for key in theirs)
    if family == "bytes":
        with tempfile.TemporaryDirectory() as folder:
            assert [path.read_bytes() for path in ours.raw_export(folder)] == [b"\0notes"]
        return 1
    if not is_in_file:
        assert ours.structure() == theirs.structure()
    expected, got = theirs.read(), ours.read()
    if family == "array":
        assert (got.dtype, got.shape) == (expected.dtype, expected.shape)
        assert np.asarray(got).tobytes() == np.asarray(expected).tobytes()
    elif path == "/tables/csv":
        # Tiled itself reads "007" by what the text suggests.
        assert got.to_dict("list")["name"] == ["007", 'é,"', "x"]
        pd.testing.assert_frame_equal(got[["Q", "n"]], expected[["Q", "n"]], check_exact=True)
    elif family == "table":
        if theirs.data_sources()[0].mimetype == "application/x-tiled-sql-table":
            # It has no index. Tiled's server numbers the rows of each partition from 0.
            expected, got = expected.reset_index(drop=True), got.reset_index(drop=True)
        pd.testing.assert_frame_equal(got, expected, check_exact=True)
    elif family == "sparse":
        np.testing.assert_array_equal(got.todense(), expected.todense(), strict=True)
    else:
        assert exact(got.tolist()) == exact(expected.tolist())
    return 1


@pytest.mark.parametrize("catalog, folder, storage, url", json.loads(os.environ["IMPORTS"]))
def test_both_servers_give_the_same(catalog, folder, storage, url):
    with open_tiled(catalog, folder, storage) as context:
        assert compare(from_context(context), from_uri(url), "") > 28
