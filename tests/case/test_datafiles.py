from contextlib import suppress

import numpy as np
import pytest
from cases import REAL_LINE, case, dirichlet
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from nonlocal_cli import InputError, solve
from nonlocal_cli.case.datafile import read_pairs
from nonlocal_cli.case.histogram import histogram, read_samples
from nonlocal_cli.case.measured import read_kernel

FORMS = [
    "-1.5,2\n0,0.25\n3,-4",
    "x,f\r\n-1.5,2\r\n0,0.25\r\n3,-4\r\n",
    "Measured load, 2024\nRun 7\n\nx;f\n-1,5;2\n0;0,25\n3;-4\n;\n",
    "x\tf\n3\t-4\n-1,5\t2\n0\t0,25\n",
    '"x","f"\n"-1,5","2"\n"0","0,25"\n"3","-4"\n',
    "# a note\n  -1.5   2\n 0 2.5E-1\n 3 −4\n",
    "sep=;\nGröße;Wert;;\n;-1.5;2;\n;0;0.25;\n;3;-4;\n;3;-4;",
    "3, -4\r0, .25\r-1.5, +2\r",
    "x\tf\n-1.5\t2\n0\t\t0.25\n3\t\t-4\n",
    "Run 7\n-1.5\t2\n0\t0.25\n3\t-4\n",
    "2024\nx (m) f\n-1.5 2\n0 0.25\n3 -4\n",
    "x,f,remark\n-1.5 m,2,\n0,0.25,\n3m,-4,\n",
]


@pytest.mark.parametrize("text", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_files_as_people_save_them(text, encoding):
    pairs = read_pairs(text.encode(encoding), "f.csv")
    assert (pairs.x.tolist(), pairs.values.tolist()) == ([-1.5, 0, 3], [2, 0.25, -4])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,5,1,5\n1,5,2,5", "4 columns.*semicolons"),
        ("0;1.234\n1;2.500\n2;17", "1.234 is ambiguous"),
        ("0\t1,234\n1\t2,500", "1,234 is ambiguous"),
        ("0;1.5\n1;2,5", "decimal mark is ambiguous"),
        ("0,1\n1,\n2,3", "line 2: a value is missing"),
        ("x,f\n0,n/a\n1,2\n2,3", "line 2: 'n/a'"),
        ("x,f\n~-1,5\n0,1\n1,1", "line 2: '~-1'"),
        ("0,1,checked\n1,2,checked", "3 columns"),
        ("0,1\n1,#N/A\n2,3", "line 2"),
        ("0,1\n1,nan\n2,3", "line 2"),
        ("1,1\n0,1\n2,1\n1,2", "different values at x = 1"),
        ("f,x\n1,0\n2,1", "swapped"),
        ("4,0\n5,1\n3,2\n1,3\n0,4", "swapped"),
        ("0,1", "only one row"),
        ("", "no line holds two numbers"),
        ("0,1e999\n1,1", "too large"),
        ("x,a,b\n0,1,\n1,,5\n2,3,", "3 columns"),
        ("0\t1\t\n1\t\t5\n2\t3\t", "3 columns"),
        ("0 m,1\n50 m,1\n1 km,0", r"mixes units: '0 m' \(line 1\) and '1 km' \(line 3\)"),
        ("site,x,f\nA,0,1\n,1,2\n,2,3", "3 columns"),
        ("5 m,1\n6,1\n7,0", "mixes units"),
        ("5 km,1 g\n6,1\n7,0", "mixes units"),
        ("f\n0,26\n1,53\n2,75", "decimal commas"),
        (",f\n0,0.26\n1,1.53\n2,0.55", "index"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_named(text, cause):
    with pytest.raises(InputError, match=f"file: f.csv: .*{cause}"):
        read_pairs(text.encode(), "f.csv")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("site,remark,x,f\nA,,0,1\n,wet,2,3.5\nB 2,3 of 4 lost,4,-1\n", ["X", " f "]),
        ("f;site;x\n1;A;0\n3,5;;2\n;B;3\n-1;C;4\n7;C;NA\n", ["x", 1]),
        ("site\tplot\tx\tf\nA\t\t0\t1\n\t2\t2\t3.5\nB\t1\t4\t-1\n", ["x", "f"]),
        ('Loads, 2024\nx,site,f\nm,,kg/m2\n0,"A, north",1\n2,B,3.5\n4,C,-1\n', ["x", "f"]),
        ("x,2019,2020\n0,9,1\n2,9,3.5\n4,9,-1\n", ["x", "2020"]),
        ("site,2019,2020\nA,0,1\nB,2,3.5\nC,4,-1\n", ["2019", "2020"]),
        ("x,f,remark\n0,1\n2,3.5,checked\n4,-1\n", [1, 2]),
        ("A 0 9 1\nB 2 9 3.5\nC 4 9 -1\n", [2, 4]),
        (",0,1\n0,0,1\n1,2,3.5\n2,4,-1\n", [2, 3]),
        ('"site" "x" "f"\n"1" "A b" 0 1\n"2" "B" 2 3.5\n"3" "C" 4 -1\n', ["x", "f"]),
    ],
)
def test_columns_are_chosen_by_name_or_number(text, columns):
    pairs = read_pairs(text.encode(), "f.csv", columns)
    assert (pairs.x.tolist(), pairs.values.tolist()) == ([0, 2, 4], [1, 3.5, -1])


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        ("site,x,load\nA,0,1\nB,1,2", ["x", "lode"], 'columns: .*mean \'load\'.*1 "site", 2 "x", 3 "load"'),
        ("site,x,f\nA,0,1\nB,1,2", [2, 4], "columns: .*nothing in column 4"),
        ("site,x,f\nA,0,1\nB,1,2", [2, "x"], "columns: .*twice"),
        ("x,f,f\n0,0,1\n1,1,2", ["x", "f"], "columns: .*2 columns are named"),
        ("site,x,f\nA,0,1\nB,1,2", ["site", "f"], "Column 1 is mostly text"),
        ("site,x,f\nA,0,1,5\nB,1,2,5", ["x", "f"], "one name for each column.*semicolons"),
        ("site,x,f\nA,0,1\nB,1,2,5\nC,2,3", ["x", "f"], "line 3 has 4 columns"),
        ("plot,x,f,g\n1,0,1,7\n1,2,7\n2,3,3,7", ["x", "f"], "line 3 has 3 columns"),
        ("A 0 1 x\n1 2 3\nC 2 3 x\nD 3 3 x", [2, 3], "line 2 has 3 columns"),
        ("site,x,f\nA,0,>1\nB,1,2\nC,2,3", [2, 3], "line 2: '>1'"),
        ("site,x,f\nA,0,1\nB,1,2\nC,1,3\nD,0,4", [2, 3], "different values at x = 0"),
    ],
)
def test_a_bad_choice_or_a_shifted_row_is_named(text, columns, cause):
    with pytest.raises(InputError, match=cause):
        read_pairs(text.encode(), "f.csv", columns)


@settings(max_examples=1000)
@given(
    st.binary(max_size=60) | st.text('0123456789,,;;\t .-e"\n\n\n\rx#\0', max_size=40).map(str.encode),
    st.sampled_from([None, [1, 2], ["x", 1]]),
)
def test_any_bytes_give_sorted_numbers_or_our_own_error(content, columns):
    for read in (
        lambda: read_pairs(content, "f.csv", columns),
        lambda: read_kernel(content, "f.csv", columns, None, None),
        lambda: histogram(read_samples(content, "f.csv", columns[0] if columns else 2), None),
    ):
        with suppress(InputError):
            pairs = read()
            assert (np.diff(pairs.x) >= 0).all() and np.isfinite(pairs.values).all()


@pytest.fixture
def data(tmp_path):
    def write(text, **keys):
        path = tmp_path / f"{len(text)}.csv"
        path.write_text(text)
        return {"file": str(path), **keys}

    return write


@pytest.mark.parametrize("h", [None, 0.1])
def test_tables_give_what_the_same_formulas_give(data, h):
    kernel = {"type": "table", **data("-1,0\n0,1\n1,0")}
    tabled = solve(case(kernel, dirichlet(data("-3,-3\n3,3")), h=h, forcing=data("-2,0\n0.33,0\n0.33,1\n2,1")))
    hat = {"type": "formula", "formula": "1 - y", "support": 1}
    assert tabled.u == approx(solve(case(hat, dirichlet("x"), h=h, forcing="x > 0.33")).u, abs=1e-9)


def test_many_data_points_are_solved_to_the_tolerance(data):
    """With this kernel, v = u − f solves v'' = −f with v' = ∓v at ±L."""
    x = np.linspace(-2, 2, 121)
    f = np.random.default_rng(0).uniform(0, 1, len(x))
    found = solve(case(forcing=data("\n".join(f"{a},{b}" for a, b in zip(x, f, strict=True)))))
    t, w = np.polynomial.legendre.leggauss(2)
    s = (x[:-1, None] + (t + 1) / 60).ravel()
    assert found(0) == approx(f[60] + np.tile(w, 120) / 60 @ (np.interp(s, x, f) * (3 - abs(s)) / 2), rel=1e-10, abs=0)


def test_data_must_cover_what_is_needed(data):
    with pytest.raises(InputError, match=r"equation\.forcing: .*from -1 to 2, but -2 to 2 is needed"):
        solve(case(forcing=data("-1,1\n2,1")))
    with pytest.raises(InputError, match=r"boundary\.value: .*beyond"):
        solve(case(boundary=dirichlet(data("-3,1\n3,1"))))
    with pytest.raises(InputError, match=r"equation\.forcing: .*beyond"):
        solve(case(boundary=REAL_LINE, forcing=data("-3,1\n3,1")))
    with pytest.raises(InputError, match=r"kernel\.file: .*y = 0"):
        solve(case({"type": "table", **data("-1,0\n-0.5,1")}))
    with pytest.raises(InputError, match=r"kernel\.file: .*symmetric"):
        solve(case({"type": "table", **data("-1,0\n0,1\n1,0.5")}))
    assert solve(case(boundary=dirichlet(data("-40,-40\n40,40")))).u[-1] == approx(2, abs=1e-11)
    assert solve(case(boundary=dirichlet(data("-3,1\n3,1", beyond=1)))).u == approx(1, abs=1e-12)
