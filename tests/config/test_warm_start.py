import numpy as np
import pytest

from hpcdfo.errors import InputError
from tests.config.helpers import BLACKBOX, study_of
from tests.text.forms import however_saved

CONFIG = f"""{BLACKBOX}
[[variables]]
name = "=a"
start = 0
[[variables]]
name = "épaisseur"
lower = -9
upper = 9
[[outputs]]
name = "f"
goal = "maximize"
[[outputs]]
name = "c"
upper = 0
[run]
warm_start = "old.csv"
"""
X, OUTPUTS = [[1.5, 2], [3, -4.25]], [[10.5, -1], [20, 0.5]]
TABLES = {
    "named": "=a,épaisseur,f,c\n1.5,2,10.5,-1\n3,-4.25,20,0.5\n",
    "in another order": 'c,note,épaisseur,f,\'=a\n-1,"a, b",2,10.5,1.5\n0.5,#3,-4.25,20,3\n',
    "semicolons": "Essai 3;;;\n=a;épaisseur;f;c\n1,5;2;10,5;-1\n;;;\n3;-4,25;20;0,5\n",
    "capitals and units": "=A,ÉPAISSEUR,F,C\nm,mm,kg,-\n1.5,2,10.5,-1\n3,-4.25,20,0.5\n",
    "tabs": "=a\tépaisseur\tf\tc\n1.5\t2\t1.05D+01\t-1\n3\t-4.25\t20\t0.5\n",
    "no header": "1.5,2,10.5,-1\n3,-4.25,20,0.5\n",
    "savetxt": "# f c =a épaisseur\n10.5 -1 1.5 2\n20 0.5 3 -4.25\n",
    "brackets": "[[1.5, 2, 10.5, -1],\n [3, -4.25, 20, 0.5]]\n",
    "NOMAD's history": "  1.5      2    10.5 -1\n  3   -4.25   20 0.5\n  7   7 ERROR\n  8",
    "NOMAD's cache": "CACHE_HITS 3\nBB_OUTPUT_TYPE OBJ PB\n"
    "( 1.5 2 ) BB_EVAL_OK ( 10.5 -1 ) SURROGATE_EVAL_OK ( 7 7 )\n( 3 -4.25 ) EVAL_OK ( 20 0.5 )\n"
    "( 5 5 ) BB_EVAL_NOT_STARTED ( ) SURROGATE_EVAL_NOT_STARTED ( )\n",
}


def starts(folder, table):
    found = study_of(folder, CONFIG, {"old.csv": table}).warm_starts
    return [
        (points.x.tolist(), None if points.outputs is None else points.outputs.tolist()) for points in found
    ]


@however_saved
def test_every_table_however_saved(tmp_path, save):
    read = {name: starts(tmp_path, save(text)) for name, text in TABLES.items()}
    assert read == {name: [(X, OUTPUTS)] for name in TABLES}


@pytest.mark.parametrize("table", ["épaisseur,=a\n2,1.5\n-4.25,3\n", "1.5 2\n3 -4.25\n"])
def test_points_without_outputs_are_to_be_evaluated(tmp_path, table):
    assert starts(tmp_path, table) == [(X, None)]


def test_a_table_may_mix_results_failures_and_new_points(tmp_path):
    (x, outputs), new = starts(tmp_path, "=a,épaisseur,f,c,status\n1,1,5,6,success\n2,2,,,timeout\n3,3,,,\n")
    assert x == [[1, 1], [2, 2]] and outputs[0] == [5, 6] and np.isnan(outputs[1]).all()
    assert new == ([[3, 3]], None)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("1 2 3\n4 5 6\n", "have 3 numbers; give 2 .* or 4"),
        ("épaisseur,b,f,c\n1,2,3,4\n", "no column is headed '=a'"),
        ("=a,épaisseur,f,k\n1,2,3,4\n", "no column is headed 'c', and 'k' names nothing"),
        ("=a,épaisseur,f,c\n1,5,2,3,4\n", "line 2: it has 5 cells under 4 names"),
        ("=a,épaisseur,f,c\n1,2,3 kg,4\n", "line 2: '3 kg' is not a number"),
        ("=a,épaisseur,f,c\n1,2,3,4\n1.5,2.5,3\n5,6,7,8\n", "line 3"),
        ("=a,épaisseur,f,c,status\n1,2,3,4,done\n", "status 'done' is unknown"),
        ("1 20\n2 3\n", "point 1 .*outside its bounds"),
        ("nan 2\n1 2\n", "NaN"),
        ("BB_OUTPUT_TYPE OBJ\n( 1 2 ) EVAL_OK ( 1 )\n", "cache of 1 outputs"),
        ("( 1 2 3 ) EVAL_OK ( 1 2 )\n", "a point of 3 variables"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(tmp_path, table, cause):
    with pytest.raises(InputError, match=cause):
        starts(tmp_path, table)
