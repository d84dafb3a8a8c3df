"""What the samples in test/fixtures/storage hold: stored_sample.py URL FILE writes it to a server."""

import sys

import awkward
import numpy as np
import pyarrow as pa
from tiled.client import from_uri

METADATA = {"b": 2**62 + 1, "1": 1.0, "sample": {"name": "nickel foil", "temperature": 4.2}}
CUBE = np.arange(24, dtype="<i4").reshape(2, 3, 4)
WORDS = np.array(["Å", "two"])
ROWS = pa.table({"x": [0.5, 1.5, 2.5], "name": ["a", None, "c"]})
LISTS = [[1.5], [], [2.5, 3.5]]
RECORDS = [{"x": 1, "hits": [1, 2]}, {"x": 2, "hits": []}]


def write(root, path):
    run = root.create_container("run", metadata={"draft": True}, specs=["Sample"], access_tags=["team"])
    run.replace_metadata(METADATA)
    run.write_array(CUBE[:1], key="cube").patch(CUBE[1:], offset=1, extend=True)
    run.write_array(WORDS, key="words")
    run.write_table(ROWS.to_pandas(), key="table")
    log = run.create_appendable_table(ROWS.schema, key="log")
    for row in range(len(ROWS)):
        log.append_partition(0, ROWS.slice(row, 1))
    run.write_sparse(np.array([[1]]), np.array([2.5]), (3,), key="sparse")
    run.write_awkward(awkward.Array(RECORDS), key="awkward")
    run.write_ragged(LISTS, key="ragged")
    np.save(path, CUBE)
    run.register(path, key="registered")


if __name__ == "__main__":
    write(from_uri(sys.argv[1]), sys.argv[2])
