import subprocess
import sys
from pathlib import Path

import pytest

SLOW = [
    pytest.param(*case, marks=[pytest.mark.system, pytest.mark.timeout(1800)])
    for case in [("kill", 1), ("error", 50), ("full", 1)]
]


@pytest.mark.parametrize(("mode", "stride"), [("kill", 50), *SLOW])
def test_a_mishap_at_each_write_sync_and_rename_loses_nothing(tmp_path, mode, stride):
    words = [sys.executable, "-m", "tests.cache.sabotage", tmp_path, mode, str(stride)]
    ended = subprocess.run(words, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    hits = dict(word.split("=") for word in ended.stdout.split())
    assert hits.keys() == {"pwrite", "fsync", "replace", "unlink", "ftruncate", "copyfile"}
