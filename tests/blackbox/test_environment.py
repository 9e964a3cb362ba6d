import pytest

from hpcdfo.blackbox.environment import Seat, evaluation_environment
from hpcdfo.blackbox.slurm import cpus_of_nodes, placed
from hpcdfo.errors import InputError
from tests.blackbox.moody import blackbox_of

AMONG_OTHERS = Seat(1, alone=False)


def inner(outer, seat=AMONG_OTHERS, **resources):
    return evaluation_environment(blackbox_of(".", command=["sim"], **resources), seat, outer)


def test_the_outer_launcher_leaves_no_trace_but_the_sites_settings_stay():
    launcher = [
        "PMI_RANK",
        "PMI_FD",
        "PMIX_NAMESPACE",
        "OMPI_COMM_WORLD_SIZE",
        "HYDRA_CONTROL_FD",
        "SLURM_PROCID",
    ]
    site = [
        "OMPI_MCA_btl",
        "OMPI_ALLOW_RUN_AS_ROOT",
        "OPAL_PREFIX",
        "SLURM_JOB_ID",
        "SLURM_CONF",
        "LM_LICENSE_FILE",
    ]
    outer = dict.fromkeys(launcher + site, "1")
    assert inner(outer).keys() & outer.keys() == set(site)


def test_threads_are_the_users_until_cores_says_otherwise():
    assert "OMP_NUM_THREADS" not in inner({}, Seat())
    assert inner({})["MKL_NUM_THREADS"] == "1"
    assert inner({"OMP_NUM_THREADS": "4"})["MKL_NUM_THREADS"] == "4"
    assert inner({"OMP_NUM_THREADS": "4"}, cores=6, ranks=2)["OMP_NUM_THREADS"] == "3"
    with pytest.raises(InputError, match="cores = 12"):
        inner({}, cores=3, ranks=4)


def test_gpus_are_taken_from_those_that_the_worker_may_use():
    outer = {"CUDA_VISIBLE_DEVICES": "4,5,GPU-a1,7"}
    shares = [inner(outer, Seat(i, False), gpus=2)["CUDA_VISIBLE_DEVICES"] for i in range(3)]
    assert shares == ["4,5", "GPU-a1,7", "4,5"]
    assert inner(outer)["CUDA_VISIBLE_DEVICES"] == outer["CUDA_VISIBLE_DEVICES"]


def test_srun_is_kept_on_its_workers_node_unless_the_user_places_it():
    in_step = {"SLURM_STEP_ID": "0", "SLURMD_NODENAME": "n7"}
    assert placed(["srun", "sim"], in_step) == ["srun", "--nodelist=n7", "sim"]
    assert placed(["srun", "-N2", "sim"], in_step) == ["srun", "-N2", "sim"]
    assert placed(["srun", "sim"], {"SLURMD_NODENAME": "n7"}) == ["srun", "sim"]
    assert cpus_of_nodes({"SLURM_JOB_CPUS_PER_NODE": "72(x2),36"}) == [72, 72, 36]
