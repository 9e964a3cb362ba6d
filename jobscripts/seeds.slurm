#!/bin/bash
# One independent run for each seed, each with its own cache, CONFIG-SEED.h5:
#
#     sbatch --array=1-10 -n 16 -t 04:00:00 seeds.slurm CONFIG [options of `hpcdfo solve`]
#
# It needs run.slurm beside it, which holds the site's set-up and continues each run.
#
#SBATCH --job-name=hpcdfo-seeds
#SBATCH --array=1-4
#SBATCH --time=01:00:00
#SBATCH --mincpus=4
#SBATCH --requeue
#SBATCH --open-mode=append

prepare() {
    options=(--seed "$SLURM_ARRAY_TASK_ID")
    grep -q '^[^#]*{seed}' "$1" || options+=(--cache "${1%.*}-{seed}.h5")
}

script=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o | head -n 1)
source "$(dirname "${script%" $*"}")/run.slurm"
