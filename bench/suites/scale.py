"""The same work at one and at ten times the size: look-ups should stay flat, indexing linear and memory level."""

import h5py
import numpy

from ..harness import nodes
from ..harness.data import generated
from ..harness.measure import timed
from ..harness.servers import scratch_folder, serve_catalog, serve_directory
from . import catalog, directory

FRAME = (1024, 1024)
FRAMES = 1000


def write_frames(folder):
    with h5py.File(folder / "run.h5", "w") as file:
        frames = file.create_dataset("frames", (FRAMES, *FRAME), "u2")
        for index in range(FRAMES):
            frames[index] = numpy.full(FRAME, index, "u2")


def run(report, _names):
    for factor in 1, 10:
        column = f"{factor}x"
        with scratch_folder() as folder:
            with serve_catalog("Beamtile", folder) as server:
                nodes.create_parent(server)
            nodes.fill("Beamtile", folder / "catalog.db", range(factor * catalog.NODES))
            with serve_catalog("Beamtile", folder) as server:
                catalog.look_up(report, column, server, range(factor * catalog.NODES))
        index(report, column, factor * directory.RUNS)
        stream(report, column, factor * FRAMES // 10)


def index(report, column, count):
    folder = generated(f"directory-{count}", lambda folder: directory.write_runs(folder, count))
    with scratch_folder() as home:
        for work in "first indexing", "restart":
            with serve_directory("Beamtile", folder, home=home) as server:
                report.add(column, f"{work}, 1,000 files", server.age(), "s")
                assert directory.count_runs(server) == count


def stream(report, column, count):
    folder = generated("frames", write_frames)
    with serve_directory("Beamtile", folder, env={"TILED_RESPONSE_BYTESIZE_LIMIT": str(10**10)}) as server:

        def read_frames():
            reply, frame = server.connect().open(f"array/full/run/frames?slice=:{count}"), numpy.empty(FRAME, "u2")
            for index in range(count):
                assert reply.readinto(memoryview(frame).cast("B")) == frame.nbytes
                assert frame.min() == frame.max() == index

        report.add(column, "one reply of 200 MB", timed(read_frames)[0], "s")
        report.add(column, "peak memory for that reply", server.memory(), "MB")
