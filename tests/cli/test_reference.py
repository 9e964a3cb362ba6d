from hpcdfo.cli.reference import COMMAND, reference
from hpcdfo.config.sections import SECTIONS
from tests.config.helpers import ROOT


def test_the_page_is_current():
    assert (ROOT / "docs/reference.md").read_text("utf-8") == reference(), f"run `{COMMAND}`"


def test_every_key_is_there_with_its_meaning():
    page = reference()
    for name, section in SECTIONS.items():
        assert f"[{name}]" in page
        assert all(section.help(key) and f"| `{key}` |" in page for key in section.model_fields)
