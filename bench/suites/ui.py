"""The web UI in Chromium: see ui.js."""

import json
import subprocess

from ..harness.servers import ROOT


def run(report, _names):
    printed = subprocess.run(["node", ROOT / "bench/ui.js"], stdout=subprocess.PIPE, check=True).stdout
    for work, value, unit in json.loads(printed):
        report.add("Beamtile", work, value, unit)
