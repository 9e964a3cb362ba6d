import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdfo.errors import InputError
from hpcdfo.text.vectors import read_vector
from tests.text.forms import however_saved

VALUES = [1.5, -2.25, 300]
LAYOUTS = {
    "column": "1.5\n-2.25\n300\n",
    "row": "1.5 -2.25 300\n",
    "tabs": "1.5\t-2.25\t300\n",
    "commas": "1.5,-2.25,300\n",
    "semicolons with decimal commas": "1,5;-2,25;300\n",
    "a column with decimal commas": "1,5\n-2,25\n300\n",
    "blanks with decimal commas": "1,5 -2,25 300\n",
    "brackets": "[1.5, -2.25, 300]\n",
    "parentheses": "( 1.5 -2.25 300 )\n",
    "a printed array": "[  1.5   -2.25\n 300.  ]\n",
    "JSON": "[\n  1.5,\n  -2.25,\n  300\n]\n",
    "Fortran": " 0.15D+01-0.225D+01\n 3.0+002\n",
    "a header": "épaisseur\n1.5\n-2.25\n300\n",
    "a title": "Départ du 3 mai, essai 2\n\n1.5\n-2.25\n300\n",
    "a title of as many words": "Start from here\n1.5 -2.25 300\n",
    "a title and a header": "Run 12\nt[0],t[1],t[2]\n1.5,-2.25,300\n",
    "a header in another order": "t[2];u;t[0];t[1]\n300;7;1,5;-2,25\n",
    "a column of its name": "s,t\n0,1.5\n9,-2.25\n8,300\n",
    "capitals and a row of units": "S;T\n-;mm\n0;1,5\n9;-2,25\n8;300\n",
    "a label before each row": "station,t\nroot,1.5\nmid 1,-2.25\ntip,300\n",
    "a column for each key": "name,lower,start\nt[0],0,1.5\nt[1],-9,-2.25\nt[2],0,300\n",
    "names and values": "t[1] = -2.25\nt[0] = 1.5\nu = 4\nt[2] = 300\n",
    "an assignment": "t = [1.5, -2.25, 300]\n",
    "pandas' index": ",0\n0,1.5\n1,-2.25\n2,300\n",
    "quotes": '"1.5","-2.25","300"\n',
    "an empty margin": ";;\n;1,5;\n;-2,25;\n;300;\n",
    "remarks": "1.5  # root\n-2.25 ! 2nd\n% 7\n300 // tip\n",
    "an exported best point": "t[0],t[1],t[2],f,status,reason\n1.5,-2.25,300,0.5,success,\n",
}


def read(folder, data, size=3):
    (folder / "v.txt").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_vector(folder / "v.txt", "start", "t", size, ["u"])


@however_saved
def test_every_layout_however_saved(tmp_path, save):
    assert {name: read(tmp_path, save(text)) for name, text in LAYOUTS.items()} == dict.fromkeys(
        LAYOUTS, VALUES
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_can_give_the_size(tmp_path, layout):
    assert read(tmp_path, LAYOUTS[layout], None) == VALUES


@pytest.mark.parametrize(
    ("text", "size", "cause"),
    [
        ("1,5\n", None, "commas may be decimal marks or may separate"),
        ("1,234\n2,345\n5\n", 3, "1,234 may be 1234 or 1.234"),
        ("1.5\n2.x\n3\n", 3, "line 2: '2.x' is not a number"),
        ("1.5\nsee below\n3\n", 3, "line 2"),
        ("l.5\n2\n3\n", None, "line 1: 'l.5' is not a number"),
        ("1.5;;3\n", 3, "the empty cell in column 2"),
        ("1.5\n(2.25)\n3\n", 3, "may be 2.25 or -2.25"),
        ("t,s\nabout 1.5,1\n2,2\n3,3\n", None, "line 2: 'about 1.5' is not a number"),
        ("a,b\n1,2\n3,4\n5,7\n", None, "3 rows of 2 numbers"),
        ("u\n1\n2\n3\n", 3, "values of 'u', but none of 't'"),
        ("1\n2\n", 3, "holds 2 number"),
        ("1 2\n3 4\n5 7\n", None, "3 rows of 2 numbers"),
        ("t[0],t[1]\n1.,2.\n3.,4.\n", 2, "holds 2 points"),
        ("nothing\n", 3, "holds no numbers"),
        ("", 3, "holds no numbers"),
    ],
)
def test_what_is_doubtful_names_its_cause(tmp_path, text, size, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, size)


def test_the_size_settles_what_a_comma_is(tmp_path):
    assert read(tmp_path, "1,5\n", 1) == [1.5]
    assert read(tmp_path, "1,5\n", 2) == [1, 5]


@given(
    st.lists(st.floats(allow_nan=False), min_size=1, max_size=6),
    st.sampled_from([" ", "\n", "\t", ",", ", ", ";", "\r\n"]),
    st.sampled_from(["", "values\n", "# 1 2\n", "Start of run 7\n"]),
    st.booleans(),
)
def test_any_vector_is_read_exactly_or_not_at_all(tmp_path_factory, values, separator, title, commas):
    words = [repr(v).replace(".", "," if commas and "," not in separator else ".") for v in values]
    try:
        assert read(tmp_path_factory.getbasetemp(), title + separator.join(words), len(values)) == values
    except InputError as error:
        assert commas and "may be" in str(error)
