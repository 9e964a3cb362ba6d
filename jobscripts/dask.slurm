#!/bin/bash
# As run.slurm, but on Dask: for a site with no MPI that mpi4py can use. Every CPU evaluates.
#
#     sbatch -N 2 -n 64 -t 12:00:00 dask.slurm CONFIG [options of `hpcdfo solve`]
#
# Set HPCDFO_INTERFACE, to ib0 say, if the nodes do not reach each other on their default network.
# It needs run.slurm beside it, which holds the site's set-up and continues the run.
#
#SBATCH --job-name=hpcdfo-dask
#SBATCH --time=01:00:00
#SBATCH --mincpus=4
#SBATCH --requeue
#SBATCH --open-mode=append

prepare() {
    local private=$PWD/.hpcdfo-dask-$job role
    litter+=("$private")
    rm -rf "$private" && mkdir -m 700 "$private" || exit 1

    # A Dask scheduler runs any code that reaches it, so only holders of this throwaway key may.
    "$bin/python" -c 'from distributed import Security
made = Security.temporary()
print(made.tls_client_key, made.tls_client_cert, sep="")' >"$private/key.pem" || exit 1
    for role in CA_FILE SCHEDULER__CERT WORKER__CERT CLIENT__CERT; do
        export "DASK_DISTRIBUTED__COMM__TLS__$role=$private/key.pem"
    done
    export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True DASK_LOGGING__DISTRIBUTED=error
    export DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES='[]' DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]'

    local common=(--scheduler-file "$private/scheduler.json" --protocol tls --no-dashboard
        --dashboard-address 127.0.0.1:0 ${HPCDFO_INTERFACE:+--interface "$HPCDFO_INTERFACE"})
    "$bin/dask" scheduler --port 0 "${common[@]}" &
    srun --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 --whole --no-kill --quiet \
        bash -c 'trap "" USR1; exec "$@" --nthreads "$SLURM_CPUS_ON_NODE"' - \
        "$bin/dask" worker --memory-limit 0 "${common[@]}" &
    launcher=()
    options=(--scheduler "$private/scheduler.json")
}

script=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o | head -n 1)
source "$(dirname "${script%" $*"}")/run.slurm"
