"""500 connections for a minute, asking for metadata, pages, spectra and frames. Any failed request is an error."""

from ..harness.data import generated
from ..harness.measure import wrk
from ..harness.servers import serve_directory
from . import reads

CONNECTIONS = 500


def run(report, _names):
    paths = []
    for turn in range(2000):
        paths += ["metadata/run", "search/run", f"array/full/run/spectra?slice=0,{turn * 7919 % reads.SPECTRA}"]
        paths += [f"array/full/run/frames?slice={turn % 200}"] if turn % 10 == 0 else []
    with serve_directory("Beamtile", generated("reads", reads.write)) as server:
        for seconds in 20, 40, 60:
            report.add(f"to {seconds} s", "requests", wrk(server, paths, CONNECTIONS, 20), "/s")
            report.add(f"to {seconds} s", "resident memory", server.memory("VmRSS"), "MB")
