import numpy as np
import pytest
from cases import REAL_LINE, case, dirichlet
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from nonlocal_cli import InputError, solve
from nonlocal_cli.case.datafile import read_pairs

FORMS = [
    "-1.5,2\n0,0.25\n3,-4",
    "x,f\r\n-1.5,2\r\n0,0.25\r\n3,-4\r\n",
    "Measured load, 2024\nRun 7\n\nx;f\n-1,5;2\n0;0,25\n3;-4\n;\n",
    "x\tf\n3\t-4\n-1,5\t2\n0\t0,25\n",
    '"x","f"\n"-1,5","2"\n"0","0,25"\n"3","-4"\n',
    "# a note\n  -1.5   2\n 0 2.5E-1\n 3 −4\n",
    "sep=;\nGröße;Wert;;\n;-1.5;2;\n;0;0.25;\n;3;-4;\n;3;-4;",
    "3, -4\r0, .25\r-1.5, +2\r",
]


@pytest.mark.parametrize("text", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_files_as_people_save_them(text, encoding):
    x, values = read_pairs(text.encode(encoding), "f.csv", "key")
    assert (x.tolist(), values.tolist()) == ([-1.5, 0, 3], [2, 0.25, -4])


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
        ("PK\x03\x04", "workbook"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_named(text, cause):
    with pytest.raises(InputError, match=f"key: f.csv: .*{cause}"):
        read_pairs(text.encode(), "f.csv", "key")


@settings(max_examples=500)
@given(st.binary(max_size=60) | st.text('0123456789,,;;\t .-e"\n\n\n\rx#\0', max_size=40).map(str.encode))
def test_any_bytes_give_sorted_numbers_or_our_own_error(content):
    try:
        x, values = read_pairs(content, "f.csv", "key")
    except InputError:
        return
    assert (np.diff(x) >= 0).all() and np.isfinite(values).all()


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
    assert found(0) == approx(f[60] + np.tile(w, 120) / 60 @ (np.interp(s, x, f) * (3 - abs(s)) / 2), rel=1e-10)


def test_data_must_cover_what_is_needed(data):
    with pytest.raises(InputError, match=r"equation\.forcing: .*from -1 to 2, but -2 to 2 is needed"):
        solve(case(forcing=data("-1,1\n2,1")))
    with pytest.raises(InputError, match=r"boundary\.value: .*beyond"):
        solve(case(boundary=dirichlet(data("-3,1\n3,1"))))
    with pytest.raises(InputError, match=r"equation\.forcing: .*beyond"):
        solve(case(boundary=REAL_LINE, forcing=data("-3,1\n3,1")))
    with pytest.raises(InputError, match=r"kernel\.file: .*y = 0"):
        solve(case({"type": "table", **data("0.5,1\n1,0")}))
    with pytest.raises(InputError, match=r"kernel\.file: .*symmetric"):
        solve(case({"type": "table", **data("-1,0\n0,1\n1,0.5")}))
    assert solve(case(boundary=dirichlet(data("-40,-40\n40,40")))).u[-1] == approx(2, abs=1e-11)
    assert solve(case(boundary=dirichlet(data("-3,1\n3,1", beyond=1)))).u == approx(1, abs=1e-12)
