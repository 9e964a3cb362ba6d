import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcdfo.config.document import read_config
from hpcdfo.config.nomad.conversion import convert
from hpcdfo.config.study import read_study
from hpcdfo.errors import InputError
from tests.config.helpers import write
from tests.text.forms import however_saved

INF = np.inf
BASE = {"DIMENSION": "4", "BB_EXE": "bb.exe", "BB_OUTPUT_TYPE": "OBJ", "X0": "( 1 2 3 4 )"}


def parameters(lines):
    """The lines, after those of BASE that they do not replace."""
    given = {line.split()[0].upper() for line in lines.splitlines() if line.split()}
    return "".join(f"{key} {value}\n" for key, value in BASE.items() if key not in given) + lines + "\n"


def read(folder, lines, files=None, save=str.encode):
    write(folder, {"param.txt": save(parameters(lines)), "bb.exe": "#!/bin/sh\n"} | (files or {}))
    config = read_config(folder / "param.txt")
    return read_study(config), config.notices


@pytest.mark.parametrize(
    ("lines", "key", "values"),
    [
        ("LOWER_BOUND ( 0 - -inf NaN )", "lower", [0, -INF, -INF, -INF]),
        ("lower_bound (0 -1 -2 -3)", "lower", [0, -1, -2, -3]),
        ("LOWER_BOUND\t*\t-6.0  # all", "lower", [-6] * 4),
        ("LOWER_BOUND *-6", "lower", [-6] * 4),
        ("LOWER_BOUND -6", "lower", [-6] * 4),
        ("LOWER_BOUND 0-2 -1\nLOWER_BOUND 1 0.5", "lower", [-1, 0.5, -1, -INF]),
        ("UPPER_BOUND [ 5, 6, 7, 8D0 ]", "upper", [5, 6, 7, 8]),
        ("UPPER_BOUND ( 5,5; 6; 7; 8 )", "upper", [5.5, 6, 7, 8]),
        ("UPPER_BOUND ( 5 6\n  7 8 )", "upper", [5, 6, 7, 8]),
        ("UPPER_BOUND points.txt", "upper", [5, 6, 7, 8]),
        ("X0 * 2.5", "start", [2.5] * 4),
        ("x0 points.txt", "start", [5, 6, 7, 8]),
        ("X0 0 ( 4 3 2 1 )", "start", [4, 3, 2, 1]),
        ("X0 0 0-2 7\nX0 0 3 8", "start", [7, 7, 7, 8]),
        ("X0 * 1\nX0 2 5", "start", [1, 1, 5, 1]),
        ("GRANULARITY ( 0.5 0 - 2 )", "step", [0.5, 0, 0, 2]),
        ("BB_INPUT_TYPE ( R I R I )\nGRANULARITY 3 2", "step", [0, 1, 0, 2]),
        ("BB_INPUT_TYPE *I", "step", [1] * 4),
        ("BB_INPUT_TYPE * i", "step", [1] * 4),
        ("BB_INPUT_TYPE 1-2 I", "step", [0, 1, 1, 0]),
        ("BB_INPUT_TYPE (B R R R)", "upper", [1, INF, INF, INF]),
        ("FIXED_VARIABLE 1-2", "lower", [-INF, 2, 3, -INF]),
        ("FIXED_VARIABLE 0\nFIXED_VARIABLE 3 4", "upper", [1, INF, INF, 4]),
        ("FIXED_VARIABLE ( - 9 - - )", "start", [1, 9, 3, 4]),
        ("VARIABLE_GROUP 0-1\nVARIABLE_GROUP 3", "groups", ["1", "1", "0", "2"]),
        ("VARIABLE_GROUP 0 2 ORTHO 2N", "groups", ["1", "0", "1", "0"]),
        ("% as in MATLAB\n// as in C++", "start", [1, 2, 3, 4]),
    ],
)
def test_forms_of_variables(tmp_path, lines, key, values):
    study, _ = read(tmp_path, lines, {"points.txt": "5\n6\n7\n8\n"})
    assert list(getattr(study.blackbox.variables, key)) == values


@pytest.mark.parametrize("lines", ["X0 two.txt", "X0 ( 1 2 3 4 )\nX0 * 5", "X0 1 * 5\nX0 0 (1 2 3 4)"])
def test_several_starts(tmp_path, lines):
    study, _ = read(tmp_path, lines, {"two.txt": "1 2 3 4\n5 5 5 5\n"})
    assert study.blackbox.variables.start.tolist() == [1, 2, 3, 4]
    assert [points.x.tolist() for points in study.warm_starts] == [[[5] * 4]]


def test_a_cache_gives_the_start_and_its_results(tmp_path):
    cache = "( 1 1 1 1 ) EVAL_OK ( 0 1 )\n( 2 2 2 2 ) EVAL_OK ( 5 -1 )\n( 3 3 3 3 ) EVAL_FAILED ( )\n"
    study, _ = read(tmp_path, "X0 cache.txt\nBB_OUTPUT_TYPE OBJ PB\nFIXED_VARIABLE 0", {"cache.txt": cache})
    assert study.blackbox.variables.start.tolist() == [2] * 4
    assert len(study.warm_starts[0].x) == 3


def test_output_types(tmp_path):
    outputs = read(tmp_path, "BB_OUTPUT_TYPE EB pb CSTR OBJ - EXTRA_O CNT_EVAL PEB")[0].blackbox.outputs
    assert (outputs.objective, outputs.constrained.tolist()) == (3, [0, 1, 2, 7])
    assert np.flatnonzero(outputs.hard).tolist() == [0]


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("bb.exe", "HOME/bb.exe"),
        ('"$sh bb.py"', "sh HOME/bb.py"),
        ("'$sh bb.py '", "sh HOME/bb.py"),
        ("'$env $-u $4 bb.exe'", "env -u 4 HOME/bb.exe"),
        ('"$./bb.exe $3"', "HOME/bb.exe 3"),
        ("bb.exe bb.exe", "HOME/bb.exe"),
        ("plain.sh", "sh HOME/plain.sh"),
        ('"$A=1 bb.exe"', 'sh -c A=1 ./bb.exe "$1" sh'),
    ],
)
def test_commands(tmp_path, value, words):
    write(tmp_path, {"plain.sh": "echo 1\n"})
    (tmp_path / "plain.sh").chmod(0o755)
    study, _ = read(tmp_path, f"BB_EXE {value}\nSGTE_EXE {value}", {"bb.py": ""})
    for blackbox in (study.blackbox, study.surrogate):
        assert " ".join(blackbox.command).replace(str(tmp_path), "HOME") == words + " {input}"
        assert (blackbox.folder, blackbox.reading.first_line) == ("shared", True)


def test_a_file_written_to_be_run_from_its_projects_top(tmp_path):
    text = parameters("BB_EXE ./sim/bb.exe\nX0 ./points/x0.txt")
    write(tmp_path, {"runs/a/param.txt": text, "sim/bb.exe": "#!/bin/sh", "points/x0.txt": "5 6 7 8"})
    blackbox = read_study(read_config(tmp_path / "runs/a/param.txt")).blackbox
    assert (blackbox.home, blackbox.variables.start.tolist()) == (tmp_path, [5, 6, 7, 8])


@however_saved
def test_the_run_however_saved(tmp_path, save):
    lines = (
        "MAX_BB_EVAL 500\nMAX_EVAL 300\nMAX_TIME 60\nSEED 9\nF_TARGET -2.5\nNB_THREADS_PARALLEL_EVAL 3\n"
        "DISPLAY_STATS BBE ( SOL ) [ BBO ] %.2fOBJ\nDIRECTION_TYPE ORTHO 2N\nINITIAL_FRAME_SIZE * r0.1\n"
        "DIRECTION_TYPE SINGLE\nDMULTIMADS_OPTIMIZATION no"
    )
    study, notices = read(tmp_path, lines, save=save)
    assert (study.budget, study.walltime, study.seed, study.target) == (300, 60, 9, -2.5)
    assert (study.backend.workers, study.blackbox.variables.start.tolist()) == (3, [1, 2, 3, 4])
    assert notices == [
        "Skipped, because they only tune NOMAD: DISPLAY_STATS, DIRECTION_TYPE, INITIAL_FRAME_SIZE."
    ]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("BB_OUTPUT_TYPE OBJ obj PB", "2 objectives"),
        ("BB_OUTPUT_TYPE OBJ EQPB", "EQPB is an equality"),
        ("BB_OUTPUT_TYPE OBJ PBB", "PBB is not a type"),
        ("DMULTIMADS_OPTIMIZATION yes", "DMULTIMADS_OPTIMIZATION.*one objective"),
        ("DISCO_MADS_OPTIMIZATION true", "DISCO_MADS_OPTIMIZATION"),
        ("USE_IBEX true", "USE_IBEX"),
        ("H_MIN 0.05", "H_MIN"),
        ("PERIODIC_VARIABLE 0", "PERIODIC_VARIABLE"),
        ("BB_INPUT_INCLUDE_SEED yes", "BB_INPUT_INCLUDE_SEED"),
        ("NEIGHBORS_EXE n.exe", "categorical"),
        ("BB_INPUT_TYPE ( R C R R )", "categorical"),
        ("BB_EXE a.exe b.exe", "one program"),
        ("MAX_BB_EVALS 10", "line 5.*Did you mean MAX_BB_EVAL"),
        ("LOWER_BOUND ( 1 2 3 )", "3 value.*give 4"),
        ("LOWER_BOUND ( 1 2 3 4", "not closed"),
        ("LOWER_BOUND 4 0", "index from 0 to 3"),
        ("LOWER_BOUND * 2", "outside its bounds"),
        ("X0 ( 1 - 3 4 )", "variable 1 has no start"),
        ("X0 nothing.txt", "does not exist"),
        ("MAX_BB_EVAL 1\nMAX_BB_EVAL 2", "line 5 too"),
        ("MAX_BB_EVAL", "no value"),
        ("VARIABLE_GROUP 0-1\nVARIABLE_GROUP 1-2", "in a group already"),
        ("DIMENSION 1e9", "from 1 to 100,000"),
    ],
)
def test_refusals_name_the_keyword(tmp_path, lines, cause):
    with pytest.raises(InputError, match=f"param.txt.*{cause}"):
        read(tmp_path, lines)


@st.composite
def spelled(draw, keyword, values):
    """Lines that give these values, None for one that is not set, in any of NOMAD's forms."""
    keyword = draw(st.sampled_from([keyword, keyword.lower()]))
    blank, spell = draw(st.sampled_from([" ", "\t", "   "])), draw(st.sampled_from([repr, "{:.16E}".format]))
    if draw(st.booleans()):
        return [f"{keyword} {i}-{i}{blank}{spell(v)} # {i}" for i, v in enumerate(values) if v is not None]
    inner = blank.join("-" if value is None else spell(value) for value in values)
    return [keyword + draw(st.sampled_from([" ( {} )", " ({})"])).format(inner)]


@given(st.data(), st.lists(st.lists(st.floats(-1e30, 1e30), min_size=3, max_size=3), min_size=1, max_size=5))
def test_any_problem_is_read_and_converted_exactly(tmp_path_factory, data, triples):
    folder = tmp_path_factory.getbasetemp() / "nomad"
    lower, start, upper = np.sort(triples).T.tolist()
    lower = [data.draw(st.sampled_from([value, None])) for value in lower]
    lines = [f"DIMENSION {len(start)}"]
    for keyword, values in [("LOWER_BOUND", lower), ("X0", start), ("UPPER_BOUND", upper)]:
        lines += data.draw(spelled(keyword, values))
    direct, _ = read(folder, "\n".join(data.draw(st.permutations(lines))))
    write(folder, {"sub/run.toml": convert(folder / "param.txt", folder / "sub/run.toml")[0]})
    for study in (direct, read_study(read_config(folder / "sub/run.toml"))):
        variables = study.blackbox.variables
        assert variables.lower.tolist() == [-INF if value is None else value for value in lower]
        assert (variables.start.tolist(), variables.upper.tolist()) == (start, upper)


KEYWORDS = "X0 LOWER_BOUND FIXED_VARIABLE GRANULARITY BB_INPUT_TYPE VARIABLE_GROUP BB_EXE SEED STATS_FILE "
KEYWORDS += "BB_OUTPUT_TYPE MAX_BB_EVAL F_TARGET CACHE_FILE DIMENSION MAX_TIME HISTORY_FILE TMP_DIR"
WORDS = "(|)|[|]|*|-|0|1|3|0-2|2-1|-1|1.5|inf|nan|I|*B|OBJ|$|,|;|a|/|1e400|99999999999999999999|''|' '"


@settings(max_examples=25)
@given(st.lists(st.lists(st.sampled_from(WORDS.split("|")), max_size=6), min_size=17, max_size=17))
def test_any_line_converts_or_is_refused(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "param.txt"
    for keyword, words in zip(KEYWORDS.split(), values, strict=True):
        path.write_text(parameters(" ".join([keyword, *words])))
        try:
            assert tomllib.loads(convert(path, None)[0])["blackbox"]["command"]
        except InputError as error:
            assert "param.txt" in str(error)
