#!/bin/bash
# A long bootstrap as a SLURM job array, then a job that merges its shards:
#
#     bash examples/slurm_array.sh analysis.toml results 20
#
# Run it on the login node, with gamdepm on the path, in a folder that every node sees. If a shard
# is killed, submit the same again: it goes on from its last finished block.
set -euo pipefail

export ANALYSIS=${1:?give the analysis file} OUT=${2:-results} SHARDS=${3:-20}
gamdepm check "$ANALYSIS"

array=$(sbatch --parsable --job-name=gamdepm --array="1-$SHARDS" \
    --cpus-per-task=1 --mem=2G --time=02:00:00 \
    --wrap='gamdepm run "$ANALYSIS" --out "$OUT" --shard "$SLURM_ARRAY_TASK_ID/$SHARDS"')

# With afterany the merge runs even if a shard failed, and names the shards that are missing.
sbatch --job-name=gamdepm-merge --dependency="afterany:${array%%;*}" --mem=2G --time=00:20:00 \
    --wrap='gamdepm merge "$ANALYSIS" --out "$OUT"'
