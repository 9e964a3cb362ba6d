import pytest

import hpcdfo as api
from tests.config.helpers import hpcdfo

pytestmark = pytest.mark.system


def test_the_job_script_of_init_runs_with_no_edit(slurm, tmp_path):
    hpcdfo("init", tmp_path)
    job = slurm.submit(tmp_path, "-N 2 -n 3", script=tmp_path / "run.slurm", arguments=())
    assert job.wait() == 0, job.log
    history = api.load(tmp_path / "config.h5")
    assert len(set(history.worker)) == 2 and history.f[history.feasible].min() < history.f.max() / 2
