import re
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .servers import API_KEY, scratch_folder

THREADS = 4


def timed(work, *args):
    start = time.perf_counter()
    result = work(*args)
    return time.perf_counter() - start, result


def median_time(work, cases, check):
    """The median seconds of `work(case)`. Each result is checked after its clock has stopped."""
    times = []
    for case in cases:
        seconds, result = timed(work, case)
        check(case, result)
        times.append(seconds)
    return statistics.median(times)


def rate_from_threads(server, cases, work):
    """Cases a second, when four threads share them and each calls `work(connection, case)`."""
    remaining = iter(cases)

    def take_turns(connection):
        for case in remaining:
            work(connection, case)

    with ThreadPoolExecutor(THREADS) as pool:
        seconds, _ = timed(lambda: list(pool.map(take_turns, [server.connect() for _ in range(THREADS)])))
    return len(cases) / seconds


def wrk(server, paths, connections, seconds, authorization=f"Apikey {API_KEY}"):
    """Requests a second, over `paths` in turn. Any failed request is an error."""
    with scratch_folder() as folder:
        (folder / "paths").write_text("\n".join(path if path.startswith("/") else f"/api/v1/{path}" for path in paths))
        flags = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=60s", "-H", f"Authorization: {authorization}"]
        command = ["wrk", *flags, "-s", Path(__file__).with_name("paths.lua"), server.url, "--", folder / "paths"]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    if "Non-2xx" in printed or "Socket errors" in printed:
        raise RuntimeError(f"{server.name} failed under load:\n{printed}")
    return float(re.search(r"Requests/sec:\s*([\d.]+)", printed)[1])


def request_rate(server, paths, *authorization):
    """The better of 2 and 16 connections, after a warm-up."""
    wrk(server, paths, 2, 2, *authorization)
    return max(wrk(server, paths, connections, 4, *authorization) for connections in (2, 16))
