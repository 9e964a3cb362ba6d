#!/bin/bash
# For a simulator that is itself an MPI program, on one node or many. With
#
#     [blackbox]
#     command = "srun ./simulator {input}"
#     ranks = 32
#
# this runs 256 / 32 = 8 evaluations at a time, each as a job step on CPUs of its own:
#
#     sbatch -n 256 -t 12:00:00 parallel.slurm CONFIG [options of `hpcdfo solve`]
#
# It needs run.slurm beside it, which holds the site's set-up and continues the run.
#
#SBATCH --job-name=hpcdfo-parallel
#SBATCH --time=01:00:00
#SBATCH --mincpus=4
#SBATCH --requeue
#SBATCH --open-mode=append
# Counted by the node, all the memory would go to the first step and the others would wait for it.
#SBATCH --mem-per-cpu=1G

prepare() {
    launcher=()  # hpcdfo stays one process, and leaves every CPU to the simulator
}

script=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o | head -n 1)
source "$(dirname "${script%" $*"}")/run.slurm"
