#!/usr/bin/env bash
# Start a worker: workers/start.sh SCHEDULER [options of `dask worker`]. See common.sh for settings.
# It is one process with one thread; `--nworkers N` starts one for each of N cores.
set -euo pipefail
address=${1:?usage: start.sh SCHEDULER_ADDRESS [options of dask worker]}
source "$(dirname "$0")/common.sh"
exec "${PYTHON:-python3}" -m dask worker "$address" --nthreads 1 "${shared[@]}" "${@:2}"
