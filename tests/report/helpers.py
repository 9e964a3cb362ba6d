"""Caches with chosen contents, and pages read as a browser would."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
from click.testing import CliRunner

import hpcdfo
from hpcdfo.cache.facts import Facts, Restart
from hpcdfo.cache.journal import Kind
from hpcdfo.cache.rows import Row
from hpcdfo.cache.writer import Writer
from hpcdfo.cli import main
from hpcdfo.problem.blocks import Block
from hpcdfo.problem.outputs import Outputs
from hpcdfo.problem.variables import Variables

EPOCH = 1.7e9
MARKUP = "</pre></title><script>document.title='ran'</script><img src=x>$\\frac{$ {{7*7}} \"é漢'"


def row(i, x, outputs, **changes):
    """Evaluation i takes the seconds from i to i + 1."""
    x, outputs = np.atleast_1d(x).astype(float), np.atleast_1d(outputs).astype(float)
    origin = "poll" if i else "start"
    return Row(x, outputs, 0, EPOCH + i, EPOCH + i + 1, i, i, 0, 1, False, "w0", origin, "")._replace(
        **changes
    )


def sitting(begin=0.0, end=0.0, **changes):
    values = {"stop": "budget", "method": "mads", "budget": 100, "workers": 1, "backend": "serial"} | changes
    return Restart(EPOCH + begin, EPOCH + end, **values)


def named_outputs(*blocks, maximize=False):
    """Blocks of (name, size, lower, upper); the first is the objective."""
    lower, upper = (np.repeat([float(b[i]) for b in blocks], [b[1] for b in blocks]) for i in (2, 3))
    return Outputs(
        tuple(Block(*b[:2]) for b in blocks), 0, maximize, lower, upper, np.zeros(len(lower), bool)
    )


def write_cache(path, rows, variables=None, outputs=None, restarts=None, *, folded=True, **facts):
    variables = variables or Variables.build(np.zeros(len(rows[0].x) if rows else 1), -10, 10)
    with Writer(path, print) as writer:
        writer.begin(
            Facts(variables, outputs or Outputs.standard(), restarts=restarts or [sitting()], **facts), None
        )
        for each in rows:
            writer.add(Kind.EVALUATION, each)
        writer.commit()
        if folded:
            writer.finish()
    return path


def write_marked_up(path):
    """Markup in every place where a cache holds text."""
    variables = Variables.build([0, 0], -1, 1, blocks=[Block(MARKUP, 1), Block("long" * 500, 1)])
    outputs = named_outputs(("f" + MARKUP, 1, -np.inf, np.inf), ("c" + MARKUP, 1, -np.inf, 1))
    rows = [row(i, [i / 9, 0], [-i, 0], origin="<b>$^$\x01\uffff", worker="<i>w") for i in range(5)]
    rows.append(row(5, [1, 1], [np.nan, np.nan], status=1, reason=f"{MARKUP}\n\x1b[2J" + "wide" * 1000))
    restart = sitting(stop="error", message=MARKUP, method=MARKUP, backend=MARKUP, job=MARKUP)
    settings = {"solver": {"options": {MARKUP: MARKUP}}}
    return write_cache(
        path, rows, variables, outputs, [restart], settings=settings, state={"sensitivity": [1, 2]}
    )


def invoke(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def report_of(cache):
    return Page(hpcdfo.write_report(cache))


class Page(HTMLParser):
    """`page["id"]` is the text inside an element, and `page.rows("id")` its table's cells."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.charts = set(), [], []
        self._open, self._text, self._rows = [], {}, {}
        self.feed(path.read_text(encoding="utf-8"))
        assert not self._open

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[key] for key in ("src", "href") if key in attributes]
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))
            self.charts.append([text.text for text in svg.iterfind(".//{*}text")])
        if tag not in ("img", "meta", "link"):
            self._open.append((tag, attributes.get("id", tag)))
        for name in {name for _, name in self._open}:
            if tag == "tr":
                self._rows.setdefault(name, []).append([])
            elif tag in ("td", "th") and name in self._rows:
                self._rows[name][-1].append("")

    def handle_endtag(self, tag):
        assert self._open.pop()[0] == tag

    def handle_data(self, data):
        in_cell = any(tag in ("td", "th") for tag, _ in self._open)
        for name in {name for _, name in self._open}:
            self._text[name] = self._text.get(name, "") + data
            if in_cell and self._rows.get(name):
                self._rows[name][-1][-1] += data

    def __getitem__(self, name):
        return " ".join(self._text[name].split())

    def __contains__(self, name):
        return name in self._text

    def rows(self, name):
        return [[cell.strip() for cell in cells if cell.strip()] for cells in self._rows[name][1:]]
