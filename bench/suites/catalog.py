"""100,000 containers under one parent, each with six nested metadata values."""

import numpy

from ..harness import nodes
from ..harness.measure import median_time, rate_from_threads, request_rate
from ..harness.servers import scratch_folder, serve_catalog, with_catalog

NODES = 100_000
CREATED = 1000


def run(report, names):
    for name in with_catalog(names):
        with scratch_folder() as folder:
            with serve_catalog(name, folder) as server:
                nodes.create_parent(server)
                report.add(name, "creating nodes", rate_from_threads(server, range(CREATED), nodes.create), "/s", 40)
                assert server.connect().json("search/runs?page[limit]=1")["meta"]["count"] == CREATED
            nodes.fill(name, folder / "catalog.db", range(CREATED, NODES))
            with serve_catalog(name, folder) as server:
                look_up(report, name, server, range(NODES))


def look_up(report, column, server, visible, *authorization):
    """Measures look-ups and searches by a caller who may see the nodes numbered `visible`."""
    order = numpy.random.default_rng(4).permutation(visible)[:100_000].tolist()
    paths = [f"metadata/runs/{nodes.key_of(number)}" for number in order]
    connection = server.connect(*authorization)
    for number, path in zip(order[:20], paths):
        assert connection.json(path)["data"]["attributes"]["metadata"] == nodes.metadata_of(number)
    report.add(column, "metadata of a scattered node", request_rate(server, paths, *authorization), "/s", 100)
    for work, (path_at, check, target) in nodes.searches(visible).items():
        connection = server.connect(*authorization)
        report.add(column, work, median_time(lambda turn: connection.read(path_at(turn)), range(15), check), "s", target)
