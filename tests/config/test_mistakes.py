"""Each mistake exits with 2, names the file, the key, the value and the remedy, and creates no file."""

import pytest

from tests.config.helpers import BLACKBOX, MODEL, VARIABLES, hpcdfo, write

GOOD = BLACKBOX + VARIABLES
GOAL = '[[outputs]]\nname = "f"\ngoal = "minimize"\n'


def blackbox(text, rest=""):
    return f"[blackbox]\n{text}\n{VARIABLES}{rest}"


def variables(text):
    return f"{BLACKBOX}[variables]\n{text}\n"


MISTAKES = [
    ("", "[blackbox] is missing|hpcdfo init"),
    (BLACKBOX, "[variables] is missing"),
    (GOOD + "[solvr]\nbudget = 1", "'solvr'|Did you mean 'solver'"),
    (GOOD + "[solver]\nbugdet = 10", "[solver]|'bugdet'|Did you mean 'budget'"),
    (GOOD + "[run]\nbudget = 10", "[run]|'budget'|10|belongs under [solver]"),
    ("budget = 10\n" + GOOD, "'budget'|belongs under [solver]"),
    (GOOD + "[[solver]]\nbudget = 1", "single brackets"),
    (GOOD + "[solver]\nbudget = -5", "budget = -5|greater than or equal to 1"),
    (GOOD + "[solver]\nbudget = 2.5", "budget = 2.5|integer"),
    (GOOD + "[solver]\nbudget = true", "budget = true|not be true or false"),
    (GOOD + "[solver]\nbudget = 12,000", "line 9|12,000|without marks between thousands"),
    (GOOD + "[solver]\nbudget = 1\nbudget = 2", "line 10|only once"),
    (GOOD + "[solver]\nmethod = mads", "line 9|in quotes"),
    (GOOD + "[solver]\nmethod = \u201cmads\u201d", "straight quotation marks"),
    (GOOD + '[solver]\nmethod = "madz"', "method = \"madz\"|Did you mean 'mads'"),
    (GOOD + "[solver]\ntarget = nan", "target = NaN|finite"),
    (GOOD + '[solver]\nmethod = "mads"\n[solver.options]\nspeed = 1', "[solver.options]|'speed'|Accepted"),
    (GOOD + '[run]\nbackend = "dusk"', "backend = \"dusk\"|Did you mean 'dask'"),
    (GOOD + '[run]\nwalltime = "soon"', 'walltime = "soon"|"10m"'),
    (GOOD + "[run]\nreproducible = True", "true or false"),
    (GOOD + '[run]\ncache = "."', "cache|is a folder"),
    (GOOD + '[run]\ncache = "run.toml"', "this very file"),
    (GOOD + '[run]\ncache = "/"', "cache|is a folder"),
    (GOOD + '[run]\nbackend = "mpi"\nscheduler = "s.json"', "scheduler is for Dask"),
    (GOOD + '[run]\nwarm_start = "old.csv"', 'warm_start = "old.csv"|does not exist'),
    (GOOD + '[run.jobqueue]\nsystem = "slurn"', "Did you mean 'slurm'"),
    (blackbox("timeout = 1"), "nothing to run"),
    (blackbox('python = "model.py:simulate"\ncommand = "true"'), "keep one"),
    (blackbox('python = "model.py"'), 'python = "model.py"|"model.py:simulate"'),
    (blackbox('python = "modle.py:simulate"'), "modle.py does not exist|Did you mean 'model.py'"),
    (blackbox('python = "model.py:simulat"'), "Did you mean 'simulate'"),
    (blackbox('python = "broken.py:f"'), "not valid Python|line 1"),
    (blackbox('command = "no-such-simulator"'), "'no-such-simulator'|PATH"),
    (blackbox('command = "./model.py"'), "not executable|chmod +x"),
    (blackbox('command = "cat x > log"'), 'without a shell|\'>\'|"sh", "-c"'),
    (blackbox('command = "A=1 cat"'), "env A=1"),
    (blackbox('command = "cat \'x"'), "quotation"),
    (blackbox('command = "cat {{y}}"'), "no variable is named 'y'"),
    (blackbox('command = "cat"\nfiles = ["mesh.dat"]'), 'files = "mesh.dat"|does not exist'),
    (blackbox('command = "cat"\ntemplates = ["model.py"]'), "no placeholder|{{x[0]}}"),
    (blackbox('command = "cat"\ntemplates = {"../x" = "deck"}'), "'../x'|inside the evaluation's folder"),
    (blackbox('command = "cat"\ntemplates = ["deck"]'), "does not fit its field|widen"),
    (blackbox('command = "cat"\nfolder = "shared"\nresult = "out"'), "would all write 'out'"),
    (blackbox('command = "cat"\nkeep = ["bets"]'), "keep|Did you mean 'best'"),
    (blackbox('command = "cat"\ncores = 3\nranks = 2'), "cores = 3|ranks = 2|cores = 6"),
    (blackbox('command = "cat"', GOAL + 'pattern = "f = (\\S+)"'), "single quotes"),
    (blackbox('command = "cat"', GOAL + "pattern = 'f = ('"), "not a regular expression"),
    (blackbox('command = "cat"', GOAL + "pattern = 'f ='"), "has no group"),
    (GOOD + GOAL + "pattern = '(.*)'", "a function returns its own"),
    (variables("lower = 2\nupper = 1"), "lower = 2|upper = 1|below"),
    (variables("lower = 0\nupper = 1\nstart = 2"), "start = 2|outside its bounds"),
    (variables("lower = 0"), "no start|give `start`"),
    (variables("start = [1, 2]\nlower = [0, 0, 0]"), "lower has 3|start has 2"),
    (variables("start = [1 2]"), "with commas"),
    (variables("start = [[1, 2]]"), "start = [[1, 2]]|flat list"),
    (variables("start = nan"), "start = NaN|should be a number"),
    (variables('start = "x0.txt"'), 'start = "x0.txt"|does not exist'),
    (variables('start = 0.5\ntype = "integer"'), "start = 0.5|nearest is 0"),
    (variables('start = 1\ntype = "int"'), "type = \"int\"|Did you mean 'integer'"),
    (variables('start = 1\nlower = 0\nscale = "log"'), "lower = 0|log scale"),
    (variables("start = 1\nsize = 1000000000"), "size = 1000000000|100000"),
    (BLACKBOX + "[[variables]]\nstart = 0\nsize = 60000\n" * 2, "120,000 variables|limit is 100,000"),
    (BLACKBOX + '[[variables]]\nname = "a"\nstart = 0\n' * 2, 'name = "a" stands 2 times'),
    (GOOD + VARIABLES, "[[variables]]"),
    (GOOD + '[[outputs]]\nname = "c"\nupper = 0', "none has a goal"),
    (GOOD + GOAL + GOAL.replace('"f"', '"g"'), "'f' and 'g'|one objective"),
    (GOOD + GOAL + "[[outputs]]\nlower = 5\nupper = 5", "lower = upper = 5|give a band"),
    (GOOD + GOAL + "[[outputs]]\nlower = inf", "lower = inf|change the sign"),
    ("variables = [" + "{}," * 100_001 + "]\n" + BLACKBOX, "100,001 blocks|limit is 100,000"),
    (GOOD + GOAL + "[[outputs]]\nhard = true", "needs a limit"),
    (GOOD + "#" * 17_000_000, "limit of 16 MB"),
    (GOOD + "[solver]\nbudget = " + "[" * 5000, "nested too deeply"),
]


@pytest.mark.parametrize(("config", "said"), MISTAKES, ids=[said for _, said in MISTAKES])
def test_mistake(tmp_path, config, said):
    write(tmp_path, {"run.toml": config, "model.py": MODEL, "broken.py": "def f(:", "deck": "{{x:F3.2}}"})
    before = sorted(tmp_path.rglob("*"))
    message = hpcdfo("solve", tmp_path / "run.toml", status=2).stderr
    assert [part for part in ["run.toml", *said.split("|")] if part not in message] == [], message
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--budget", "many"], 'budget = "many"'),
        (["--workers", "0"], 'workers = "0"'),
        (["--method", "madz"], "Did you mean 'mads'"),
        (["--walltime", "soon"], "positive duration"),
        (["--reuse", "--fresh"], "give only one"),
        (["--bugdet", "5"], "--budget"),
    ],
)
def test_mistaken_option(tmp_path, options, said):
    write(tmp_path, {"run.toml": GOOD, "model.py": MODEL})
    message = hpcdfo("solve", tmp_path / "run.toml", *options, status=2).stderr
    assert said in message and not list(tmp_path.glob("*.h5*"))


def test_a_name_cannot_command_the_terminal(tmp_path):
    write(tmp_path, {"run.toml": GOOD + '[run]\nwarm_start = "\\u001b[2Jx"', "model.py": MODEL})
    assert "\x1b" not in hpcdfo("solve", tmp_path / "run.toml", status=2).stderr
