"""The pages in headless Chromium, and the report at full scale."""

import html
import json
import re
import subprocess
import sys

import numpy as np
import pytest

import hpcdfo
from hpcdfo.cache.facts import Facts
from hpcdfo.cache.fold import write_file
from hpcdfo.cache.lease import Lease
from hpcdfo.cache.rows import Rows
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables
from tests.report.helpers import MARKUP, row, sitting, write_cache, write_marked_up

pytestmark = pytest.mark.system

# The page may run no script, so it is measured from a frame around it.
FRAME = """<!DOCTYPE html><pre id="facts"></pre><script>
function measure(page) {
  const root = page.documentElement, height = root.scrollHeight;
  page.querySelectorAll("details").forEach(details => details.open = true);
  const images = [...page.images];
  facts.textContent = JSON.stringify({
    height, title: page.title, text: page.body.innerText, overflow: root.scrollWidth - root.clientWidth,
    drawn: images.filter(image => image.naturalWidth > 0 && image.height > 80).length, images: images.length,
    fetched: page.defaultView.performance.getEntriesByType("resource").map(entry => entry.name),
    scrolling: [...page.querySelectorAll(".scroll")].filter(box => box.scrollWidth > box.clientWidth).length,
  });
}
</script><iframe src="PAGE" width="WIDTH" height="800" onload="measure(this.contentDocument)"></iframe>"""
OFFLINE = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server", "--disable-background-networking"]


def in_browser(page, width=1200):
    frame = page.with_name("frame.html")
    frame.write_text(FRAME.replace("PAGE", page.name).replace("WIDTH", str(width)))
    words = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files", "--dump-dom"]
    profile = f"--user-data-dir={page.parent / 'profile'}"
    done = subprocess.run(
        ["chromium", *words, *OFFLINE, profile, frame.as_uri()], capture_output=True, text=True, timeout=120
    )
    seen = json.loads(html.unescape(re.search(r'id="facts">(.*?)</pre>', done.stdout, re.S)[1]))
    assert (seen["fetched"], seen["overflow"], seen["drawn"]) == ([], 0, seen["images"])
    return seen


@pytest.mark.parametrize("width", [1200, 400])
def test_markup_and_long_names_are_shown_as_text_and_break_no_layout(tmp_path, width):
    seen = in_browser(hpcdfo.write_report(write_marked_up(tmp_path / "run.h5")), width)
    assert (seen["title"], seen["images"]) == ("run · hpcdfo", 2)
    assert seen["text"].count(MARKUP) >= 8


def test_a_comparison_opens(tmp_path):
    for i, method in enumerate(["mads", MARKUP]):
        rows = [row(k, k, 10.0 ** (-k * (i + 1))) for k in range(6)]
        write_cache(tmp_path / f"{i}.h5", rows, restarts=[sitting(method=method)])
    hpcdfo.compare(tmp_path, output=tmp_path / "compare.html")
    seen = in_browser(tmp_path / "compare.html")
    assert (seen["images"], seen["scrolling"], MARKUP in seen["text"]) == (2, 0, True)


def large_run(count, n, constraints, workers):
    """Moves in 30 variables at a time from the best point; the first ten variables matter most."""
    rng, weights = np.random.default_rng(0), np.where(np.arange(n) < 10, 1.0, 0.01)
    best, least, free = np.full(n, 3.0), np.inf, np.zeros(workers)
    for first in range(0, count, 500):
        rows = []
        for i in range(first, first + 500):
            x, worker, restart = best.copy(), int(free.argmin()), 4 * i // count
            x[rng.integers(0, n, 30)] += rng.normal(0, 0.3, 30) * (i > 0)
            x = x.clip(-5, 5)
            f, failed = weights @ x**2, i % 50 == 49
            if not failed and f < least and x[:constraints].max() <= 3.5:
                best, least = x, f
            started, free[worker] = free[worker] + 1e6 * restart, free[worker] + 60 * rng.lognormal(0, 0.5)
            kind = "".join(rng.choice(list("abcdefghijkl"), 2))
            rows.append(
                row(i, x, np.r_[f, x[:constraints] - 3.5], restart=restart, worker=f"node{worker}")._replace(
                    started=started + 1,
                    finished=free[worker] + 1e6 * restart,
                    origin=f"step {int(rng.exponential(3))}" if i else "start",
                    status=int(failed),
                    reason=f"{kind} failed\n{'<traceback> ' * 600}" * failed,
                )
            )
        yield Rows.stack(rows, n, 1 + constraints)


def test_100_000_evaluations_of_1000_variables_give_a_small_page_in_little_memory(tmp_path):
    cache, page = tmp_path / "large.h5", tmp_path / "large.html"
    restarts = [sitting(budget=100_000, workers=512) for _ in range(4)]
    for restart in restarts:
        restart.started = 0  # the rows tell
    facts = Facts(Variables.build(np.full(1000, 3.0), -5, 5), Outputs.standard(500), restarts=restarts)
    lease = Lease(cache, print)
    try:
        write_file(cache, lease, facts, 0, large_run(100_000, 1000, 500, 512))
        size = cache.stat().st_size
        script = (
            f"import hpcdfo; hpcdfo.write_report({str(cache)!r}); print(open('/proc/self/status').read())"
        )
        status = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    finally:
        lease.release()
        cache.unlink(missing_ok=True)
    peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", status.stdout)[1])
    print(f"cache {size / 1e6:.0f} MB, memory {peak / 1e6:.0f} MB, page {page.stat().st_size / 1e6:.1f} MB")
    assert page.stat().st_size < 5e6
    assert peak < size / 3
    seen = in_browser(page)
    assert (seen["images"], seen["scrolling"]) == (3, 0)
    assert seen["height"] < 5000
    assert "100,000 of 100,000" in seen["text"]
    assert "x[999]" in seen["text"]
    ranked = re.findall(r"x\[(\d+)\]", seen["text"].rpartition("Variables that matter")[2])
    assert sorted(map(int, ranked[:10])) == list(range(10))
