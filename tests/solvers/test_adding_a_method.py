"""The worked example of docs/adding-a-method.md."""

import os
import re
import subprocess
import sys
from pathlib import Path

from hpcdfo.solvers import methods

ROOT = Path(__file__).parents[2]


def test_the_example_is_one_file_that_passes_the_contract(tmp_path):
    page = (ROOT / "docs/adding-a-method.md").read_text(encoding="utf-8")
    (source,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (tmp_path / "methods").mkdir()
    (tmp_path / "methods/mirror_steps.py").write_text(source)
    # As if the file were in the package's folder, which tests must not write to.
    (tmp_path / "one_more_folder.py").write_text(
        f"from hpcdfo.solvers import methods\nmethods.__path__.append({str(tmp_path / 'methods')!r})\n"
    )
    words = ["-q", "-p", "one_more_folder", "tests/solvers/test_contract.py", "-k", "mirror-steps"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *words], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"\b\d\d passed", done.stdout)


def test_every_method_has_its_line_in_the_manual():
    page = (ROOT / "docs/methods.md").read_text(encoding="utf-8")
    first_table = page.partition("\n|---")[2].partition("\n\n")[0]
    assert sorted(re.findall(r"^\| `([\w-]+)` \|", first_table, re.MULTILINE)) == methods.names()
