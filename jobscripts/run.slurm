#!/bin/bash
# Runs an hpcdfo config to its end, over as many allocations as that takes:
#
#     sbatch -N 2 -n 64 -t 12:00:00 run.slurm CONFIG [options of `hpcdfo solve`]
#
# One task coordinates and the others evaluate. Without -n, every CPU of the allocation gets a task.
# The job does not continue after an error, after scancel, or after an allocation with no evaluation.
#
#SBATCH --job-name=hpcdfo
#SBATCH --time=01:00:00
#SBATCH --mincpus=4
#SBATCH --requeue
#SBATCH --open-mode=append

# ---- Your site's set-up goes here. For example: ----
# module load python openmpi
# source "$HOME/venvs/hpcdfo/bin/activate"
# HPCDFO_LAUNCHER="srun --kill-on-bad-exit --mpi=pmix"
# ----------------------------------------------------

say() { echo "run.slurm: $*" >&2; }

if [[ -z $SLURM_JOB_ID ]]; then
    say "submit this with sbatch; to run here, use \`hpcdfo solve CONFIG\`"
    exit 2
fi
job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
job=${job:-$SLURM_JOB_ID}
ask() { squeue --noheader --states=all --jobs "$job" --format "$1"; }

# Slurm runs a copy of this script, so $0 does not say where the original is.
submitted=("$@")
script=$(ask %o)
script=${script%" $*"}
here=$(dirname "$script")
if [[ $# == 0 || $1 == -* ]]; then
    default_config=configs/wind36.toml
    for folder in "$here" "$here/.." .; do [[ -e $folder/$default_config ]] && break; done
    set -- "$folder/$default_config" "$@"
fi
options=()

if ! hpcdfo=$(PATH=$PATH:$here/../.venv/bin:$PWD/.venv/bin command -v hpcdfo); then
    say "there is no hpcdfo on the PATH. Activate its environment before sbatch, or run \`make install\`"
    exit 2
fi
bin=$(dirname "$(readlink -f "$hpcdfo")")
PATH=$PATH:$bin

count_tasks() {
    local part tasks=0
    for part in ${SLURM_JOB_CPUS_PER_NODE//,/ }; do  # such as 72(x2),36
        [[ $part =~ ([0-9]+)(\(x([0-9]+)\))? ]]
        ((tasks += ${SLURM_NTASKS_PER_NODE:-BASH_REMATCH[1] / ${SLURM_CPUS_PER_TASK:-1}} * ${BASH_REMATCH[3]:-1}))
    done
    echo "${SLURM_NTASKS:-$tasks}"
}

# The launcher must belong to the MPI library that mpi4py finds.
tasks=$(count_tasks)
if [[ -v HPCDFO_LAUNCHER ]]; then
    read -ra launcher <<<"$HPCDFO_LAUNCHER"
elif ((tasks == 1)); then
    launcher=()
elif [[ -x $bin/hydra_pmi_proxy ]]; then
    launcher=(srun --kill-on-bad-exit --mpi=pmi2)
elif mpiexec=$(PATH=$bin:$PATH command -v mpiexec); then
    launcher=("$mpiexec")
else
    launcher=(srun --kill-on-bad-exit)
fi
((${#launcher[@]})) && launcher+=(-n "$tasks")
[[ $SLURM_CPUS_PER_TASK ]] && export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK

# hpcdfo creates this file when it records an evaluation.
export HPCDFO_PROGRESS_FILE=$PWD/.hpcdfo-progress-$job
litter=("$HPCDFO_PROGRESS_FILE")
trap 'jobs -p | xargs -r kill 2>/dev/null; rm -rf "${litter[@]}"' EXIT
trap 'signalled=1; kill -USR1 "$child"' USR1
trap 'signalled=1' TERM  # Slurm has sent it to the ranks too, and they need us to wait

solve() {
    rm -f "$HPCDFO_PROGRESS_FILE"
    "${launcher[@]}" "$hpcdfo" solve "${options[@]}" "$@" &
    child=$!
    while kill -0 "$child" 2>/dev/null; do wait "$child"; done  # a signal interrupts `wait`
    wait "$child"
}

# The other job scripts define this, and then read this one.
declare -F prepare >/dev/null && prepare "$@"

# Any status but hpcdfo's own four means that a rank died and took the others with it.
fruitless=0
while true; do
    solve "$@"
    status=$?
    if [[ -e $HPCDFO_PROGRESS_FILE ]]; then progress=1 fruitless=0; else ((fruitless += 1)); fi
    ((status <= 2)) && exit "$status"
    [[ $status == 75 || $signalled || $(ask %T) != RUNNING ]] && break
    if ((fruitless == 3)); then
        say "the run died three times with no evaluation between (status $status), so the job ends"
        exit 1
    fi
    say "the run died (status $status); resuming"
done

if [[ $(ask %T) != RUNNING && $(ask %r) != TimeLimit ]]; then
    say "the job was cancelled or preempted; the same command continues the run"
    exit 75
fi
if [[ ! $progress ]]; then
    say "no evaluation finished in this allocation, so the job ends. Submit it again with a longer -t"
    exit 75
fi

# Requeueing keeps the job's number and all its options. Slurm would then hold it for two minutes.
say "continuing in a new allocation"
rm -rf "${litter[@]}"
trap '' TERM USR1
if scontrol requeue "$job"; then
    scontrol update JobId="$job" StartTime=now+5 2>/dev/null
    exit 0
fi
say "this site does not requeue, so a new job follows this one"
sbatch --dependency=afterany:"$SLURM_JOB_ID" --job-name="$SLURM_JOB_NAME" --time="$(ask %l)" \
    --nodes="$SLURM_JOB_NUM_NODES" --ntasks="$tasks" --partition="$SLURM_JOB_PARTITION" \
    ${SLURM_CPUS_PER_TASK:+--cpus-per-task="$SLURM_CPUS_PER_TASK"} \
    ${SLURM_MEM_PER_NODE:+--mem="$SLURM_MEM_PER_NODE"} ${SLURM_MEM_PER_CPU:+--mem-per-cpu="$SLURM_MEM_PER_CPU"} \
    ${SLURM_GPUS_ON_NODE:+--gpus-per-node="$SLURM_GPUS_ON_NODE"} \
    ${SLURM_JOB_ACCOUNT:+--account="$SLURM_JOB_ACCOUNT"} ${SLURM_JOB_QOS:+--qos="$SLURM_JOB_QOS"} \
    ${SLURM_ARRAY_TASK_ID:+--array="$SLURM_ARRAY_TASK_ID"} "$script" "${submitted[@]}"
