import pytest

from hpcdfo.backends.launch import told_by

BATCH = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "8", "SLURM_PROCID": "0"}
STEP = BATCH | {"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "3"}


@pytest.mark.parametrize(
    ("environment", "rank", "size"),
    [
        ({}, 0, 1),
        (BATCH, 0, 1),
        (STEP, 3, 8),
        (STEP | {"SLURM_STEP_ID": "4294967290"}, 0, 1),  # salloc's shell
        (STEP | {"SLURM_PTY_PORT": "4000"}, 0, 1),
        (STEP | {"PMI_RANK": "20", "PMI_SIZE": "64", "MPI_LOCALNRANKS": "8"}, 20, 64),
        (STEP | {"OMPI_COMM_WORLD_RANK": "20", "OMPI_COMM_WORLD_SIZE": "64"}, 20, 64),
        ({"PALS_RANKID": "2"}, 2, 0),
    ],
)
def test_only_a_real_parallel_launch_counts_as_one(environment, rank, size):
    assert told_by(environment)[:2] == (rank, size)
