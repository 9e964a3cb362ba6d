import pytest


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "run.h5"


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    for name in ("SLURM_JOB_ID", "SLURM_JOB_END_TIME"):
        monkeypatch.delenv(name, raising=False)
