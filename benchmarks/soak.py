"""The service under load and faults on three real brokers. Exits with 1 if a limit is broken.

docs/operations.md explains the figures.
"""

import argparse
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from soaking.deployment import Deployment, temporary_deployment
from soaking.endurance import Endurance
from soaking.overload import overload
from soaking.report import print_table
from timing.scenes import ONE_SATELLITE, Scenes


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--duration", type=float, default=1800, help="seconds of load")
    parser.add_argument("--satellites", type=float, default=3, help="the load, in satellites")
    parser.add_argument("--outage", type=float, default=60, help="seconds that the brokers stay down")
    parser.add_argument(
        "--overload", type=float, default=40, help="seconds at twice one member's capacity, or 0"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the scan lines and the moments of the faults")
    parser.add_argument("--keep", action="store_true", help="keep the logs, topics and products")
    options = parser.parse_args()
    if min(options.duration, options.overload or 10) < 10 or options.satellites < 1:
        parser.error("--duration and --overload must be at least 10, and --satellites at least 1")
    return options


def main() -> int:
    options = parse_options()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # to stop the broker on the way
    scenes = Scenes(options.seed)
    deployment = Deployment(Path(tempfile.mkdtemp(prefix="iasi-l2-soak-")), brokers=3)
    print(f"working in {deployment.folder}, which is kept if anything fails", file=sys.stderr)
    try:
        deployment.start_broker()
        endurance = Endurance(deployment, scenes, options.satellites * ONE_SATELLITE, options.duration)
        figures = endurance.run(options.outage, options.seed)
    finally:
        deployment.close()
    if options.overload:  # on one broker: at this rate three would leave the member no core
        with temporary_deployment() as single:
            figures += overload(single, scenes, options.overload)
    print_table(figures)
    passed = all(figure.met for figure in figures if figure.met is not None)
    if passed and not options.keep:
        shutil.rmtree(deployment.folder)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
