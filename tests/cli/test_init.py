import re
from pathlib import Path

from tests.config.helpers import hpcdfo, solved


def test_the_sample_runs_with_no_edit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "cd 'my beam'" in hpcdfo("init", "my beam").stdout
    monkeypatch.chdir("my beam")
    assert "Warning" not in hpcdfo("check", "config.toml").stdout
    result = solved("config.toml")
    assert result["feasible"] and result["f"] < 30 and not result["failed"]
    script = Path("run.slurm").read_text()
    assert script.startswith("#!") and "default_config=config.toml" in script and "configs/" not in script


def test_every_key_in_the_samples_comments_is_real(tmp_path):
    from hpcdfo.config.sections import SECTIONS

    hpcdfo("init", tmp_path)
    keys = set(re.findall(r"^# (\w+) = ", (tmp_path / "config.toml").read_text(), re.M))
    assert keys and keys <= {key for section in SECTIONS.values() for key in section.model_fields}


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "model.py").write_text("mine")
    assert "model.py exists already" in hpcdfo("init", tmp_path, status=2).stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("model.py", "mine")]
