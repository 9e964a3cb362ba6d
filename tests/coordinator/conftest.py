import pytest


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "run.h5"


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    for name in ("SLURM_JOB_ID", "SLURM_JOB_END_TIME"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    """The order of asks and tells must not depend on the machine's load."""
    monkeypatch.setattr("hpcdfo.coordinator.loop._LONGEST_DISPATCH", float("inf"))
