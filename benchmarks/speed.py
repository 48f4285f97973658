"""Every figure of speed in one run, beside the release and with its target. Run it on an idle machine."""

import argparse
import importlib
from pathlib import Path

from threadpoolctl import threadpool_limits

from soaking.release import RELEASE
from tables import table

PARTS = ("chain", "peers", "messages", "files", "scaling", "memory", "streaming", "start")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path, help="the folder of public data")
parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
options = parser.parse_args()

parts = [importlib.import_module(f"timing.{name}") for name in options.only]
threadpool_limits(1)
rows = [row for part in parts for row in part.measure(options.data)]
verdicts = {True: ", met", False: ", **missed**", None: ""}
table(
    ["", "Today", RELEASE, "Target"],
    [[r.what, r.result, r.release, r.target + verdicts[r.met]] for r in rows],
)
raise SystemExit(any(row.met is False for row in rows))
