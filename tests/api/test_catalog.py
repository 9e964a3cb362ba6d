import json
import tomllib

import pytest

import hpcdfo
from hpcdfo.solvers import methods
from tests.report.helpers import invoke


def test_every_method_is_listed_with_its_options_the_default_first():
    listing = invoke("methods").stdout
    listed = [line.split()[0] for line in listing.split("\n\n")[0].splitlines() if line[0] != " "]
    assert (listed[0], sorted(listed)) == ("auto", methods.names())
    assert "min_frame_size" in listing
    assert json.loads(invoke("methods", "--json").stdout) == hpcdfo.methods()


@pytest.mark.parametrize("name", methods.names())
def test_what_is_shown_of_a_method_is_a_config_with_its_defaults(name):
    solver = tomllib.loads(invoke("methods", name).stdout)["solver"]
    options = methods.find(solver["method"]).options
    assert options.parse(solver.get("options", {}), name) == methods.find(name).options()
    assert all(option["help"] for option in hpcdfo.methods(name)[name]["options"].values())


def test_an_option_shows_its_choices():
    assert hpcdfo.methods("mads")["mads"]["options"]["directions"]["choices"][:2] == ["2n", "n+1"]


def test_an_unknown_method_gets_the_nearest_name():
    result = invoke("methods", "nelder_mead")
    assert (result.exit_code, "Did you mean 'nelder-mead'?" in result.stderr) == (2, True)
