#!/usr/bin/env bash
#SBATCH --job-name=gridbid
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=4
#SBATCH --time=01:00:00
#
# Four feeders on each node. Submit with `sbatch slurm.sh`, from a folder that all nodes see, in
# the environment that has gridbid. This script has not been run under Slurm: docs/scaling.md says
# what has been.
set -euo pipefail

out="gridbid-$SLURM_JOB_ID"
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
gridbid export multi-feeder --out "$out" "${nodes[@]/#/--host=}" \
  --set "transmission.feeders=$((4 * ${#nodes[@]}))" --set transmission.copies=2

for i in "${!nodes[@]}"; do
  srun --nodes=1 --ntasks=1 --nodelist="${nodes[i]}" helics run --path "$out/runner-$((i + 1)).json" &
done
wait
grep -q '"status": "complete"' "$out/results/summary.json"
