#!/usr/bin/env bash
#SBATCH --job-name=iasi-l2 --ntasks=64 --cpus-per-task=1 --mem-per-cpu=2G --time=12:00:00
# sbatch examples/reprocess.sbatch orbits/ -o products/ [further options of retrieve]
set -euo pipefail

cluster=$(mktemp -d "$PWD/dask.XXXXXX") # where all nodes see it
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -r "$cluster"' EXIT
shared=(--scheduler-file "$cluster/scheduler.json" --interface "${INTERFACE:-ib0}")
shared+=(--no-dashboard --dashboard-address 127.0.0.1:0)

dask scheduler "${shared[@]}" --port 0 &
until [ -s "$cluster/scheduler.json" ]; do kill -0 $! && sleep 1 || exit 1; done
srun dask worker "${shared[@]}" --nthreads 1 --memory-limit 0 &
iasi-l2 retrieve --per-file --scheduler "$cluster/scheduler.json" "$@"
