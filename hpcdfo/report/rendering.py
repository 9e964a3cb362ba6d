"""Fills in the templates. Every value is escaped, and a page may neither run a script nor fetch anything."""

import time
from typing import Any

import jinja2

from hpcdfo.display.summary import counted
from hpcdfo.report import words
from hpcdfo.text.decoding import printable
from hpcdfo.text.durations import format_duration
from hpcdfo.text.numbers import format_number

_LONGEST_TEXT = 2000


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hpcdfo.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": words.number,
        "exact": format_number,
        "percent": words.percent,
        "name": words.name_of,
        "text": lambda text: words.shortened(printable(text), _LONGEST_TEXT, "\n[\u2026]\n"),
        "count": "{:,.0f}".format,
        "counted": counted,
        "duration": _duration,
        "date": _date,
        "width": lambda share: f"{100 * min(max(share, 0), 1):.1f}%",
    }
    return environment.get_template(template).render(now=time.time(), **values)


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.2g}ms" if 0 < seconds < 0.0995 else format_duration(seconds)


def _date(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M %Z", time.localtime(seconds)) if seconds else "\u2013"
