"""What Tiled's own client reads from a served directory is what h5py and pandas find in the files."""

import os
from pathlib import Path

import h5py
import numpy as np
import obstore.store
import pandas as pd
import pytest
import zarr
from numpy.testing import assert_array_equal
from tiled.client import from_uri
from tiled.queries import FullText, Key, Regex

URL = os.environ["BEAMTILE_URL"]
FOLDER = Path(os.environ["SERVED_FOLDER"])


@pytest.fixture(scope="module")
def root():
    return from_uri(URL)


@pytest.fixture(scope="module")
def file():
    with h5py.File(FOLDER / "runs" / "run3.h5") as file:
        yield file


@pytest.mark.parametrize("index", [np.s_[...], np.s_[2], np.s_[::-1, 5:, 900:1:-7], np.s_[..., 0], np.s_[3:3]], ids=str)
def test_slices(root, file, index):
    assert_array_equal(root["runs/run3/entry/counts"][index], file["entry/counts"][()][index], strict=True)


def test_blocks_through_dask(file):
    counts = from_uri(URL, "dask")["runs/run3/entry/counts"]
    assert counts.read().sum().compute() == file["entry/counts"][()].sum()
    last = [len(lengths) - 1 for lengths in counts.chunks]
    assert last[0] > 0
    assert_array_equal(counts.read_block(tuple(last)).compute(), file["entry/counts"][-counts.chunks[0][-1] :])


def test_metadata_keeps_its_types(root):
    metadata = root["runs/run3"].metadata
    assert (metadata["number"], repr(metadata["kelvin"]), metadata["ticks"]) == (3, "30.0", 2**63 + 3)


def test_table(root):
    want = pd.read_csv(FOLDER / "log.csv")
    pd.testing.assert_frame_equal(root["log"].read(), want, check_dtype=False)
    assert_array_equal(root["log"]["y"].read(), want["y"])


def test_search_sort_and_facets(root):
    runs = root["runs"]
    assert list(runs.search(Key("kelvin") > 10).sort(("number", -1)).keys().page_size(2)) == ["run4", "run3", "run2"]
    assert list(runs.search(FullText("copper")).search(Regex("title", r"[24]$"))) == ["run2", "run4"]
    facet = runs.distinct("element", counts=True)["metadata"]["element"]
    assert {item["value"]: item["count"] for item in facet} == {"copper": 3, "nickel": 2}
    assert list(root.search_deep(Key("number") == 1)) == [("runs", "run1")]


def test_search_inside_a_file(root):
    run = root["runs/run3"]
    assert list(run["entry"].search(Key("units") == "counts")) == ["counts"]
    assert list(run.search_deep(Key("units") == "counts")) == [("entry", "counts")]


def test_exports(root, file, tmp_path):
    root["runs"].export(tmp_path / "runs.h5")
    with h5py.File(tmp_path / "runs.h5") as exported:
        assert_array_equal(exported["run3/entry/counts"], file["entry/counts"])
    (copy,) = root["log"].raw_export(tmp_path)
    assert copy.read_bytes() == (FOLDER / "log.csv").read_bytes()


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(file, version):
    options = {"allow_http": True, "default_headers": {"Authorization": f"Apikey {os.environ['TILED_API_KEY']}"}}
    store = zarr.storage.ObjectStore(obstore.store.HTTPStore.from_url(f"{URL}/zarr/v{version}", client_options=options))
    group = zarr.open_group(store, mode="r", zarr_format=version, use_consolidated=False)
    assert group["runs/run3"].attrs["number"] == 3
    for name in ("counts", "names", "swapped", "flags"):
        assert_array_equal(group[f"runs/run3/entry/{name}"][:], file["entry"][name][()])
