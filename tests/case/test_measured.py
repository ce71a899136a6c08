"""Kernels from field data: tables with replicates, and lists of jump lengths."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from cases import PERIODIC, case
from pytest import approx

from nonlocal_cli import InputError, check, solve, sweep
from nonlocal_cli.case import datafile
from nonlocal_cli.case.case import runs_of
from nonlocal_cli.case.kernels import kernel_of, table_of

TRAPS = "site,plot,distance,count\nA,1,5 m,2\nA,2,5 m,2\nB,,5 m,5\nA,1,10 m,1\nB,2,10 m,2\nB,3,10 m,NA\nB,1,25 m,0.5\n"


@pytest.fixture
def table(tmp_path):
    def write(text, **keys):
        (tmp_path / "k.csv").write_text(text)
        return {"type": "table", "file": str(tmp_path / "k.csv"), **keys}

    return write


def read(kernel):
    (run,) = runs_of(case(kernel))
    return table_of(run.spec.kernel, run)


def points(kernel):
    pairs = read(kernel)
    return list(zip(pairs.x.tolist(), pairs.values.tolist(), strict=True))


def density(kernel, y):
    return kernel_of(runs_of(case(kernel))[0])(np.array(y, float))


def test_field_records_are_read_with_a_note_on_each_liberty(table):
    kernel = table(TRAPS, columns=["distance", "count"])
    assert points(kernel) == [(0, 3), (5, 3), (10, 1.5), (25, 0.5)]
    found = check(case(kernel))
    assert found.kernel.mass == approx(2 * (5 * 3 + 5 * 2.25 + 15 * 1), abs=1e-11)
    for words in ("1 of its 7 rows", "in 'm'", "averaged", "held in to 0"):
        assert sum(words in note for note in found.notes) == 1


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("y,n\n0,9\n1,4\n1,2\n1,3\n2,2\n2,0", {}, [(0, 9), (1, 3), (2, 1)]),
        ("y,n\n0,9\n1,4\n2,1\n1,2", {}, [(0, 9), (1, 3), (2, 1)]),
        ("0,8\n0,10\n1,4\n1,2\n2,1", {}, [(0, 9), (1, 3), (2, 1)]),
        ("1,9\n2,4\n2,2\n3,1", {}, [(0, 9), (1, 9), (2, 3), (3, 1)]),
        ("A,0,9\nA,1,4\nB,1,2\nA,2,1", {"columns": [2, 3]}, [(0, 9), (1, 3), (2, 1)]),
        ("0,9\n1,4\n1,2\n2,1", {"repeats": "Average"}, [(0, 9), (1, 3), (2, 1)]),
        ("0,9\n1,4\n1,2\n2,1", {}, [(0, 9), (1, 4), (1, 2), (2, 1)]),
        ("0,9\n1,4\n1,2\n2,1", {"columns": [1, 2]}, [(0, 9), (1, 4), (1, 2), (2, 1)]),
        ("2,1\n1,2\n1,4\n0,9", {}, [(0, 9), (1, 4), (1, 2), (2, 1)]),
        ("0,0\n0,4\n1,4\n1,2\n2,2\n2,0", {}, [(0, 0), (0, 4), (1, 4), (1, 2), (2, 2), (2, 0)]),
        ("A,0,4\nA,1,4\nA,1,2\nA,2,2", {"columns": [2, 3]}, [(0, 4), (1, 4), (1, 2), (2, 2)]),
        ("A,0,9\nA,1,4\nB,1,2\nA,2,1", {"columns": [2, 3], "repeats": "jump"}, [(0, 9), (1, 4), (1, 2), (2, 1)]),
    ],
)
def test_replicates_are_averaged_and_jumps_are_kept(table, text, keys, expected):
    assert points(table(text, **keys)) == expected
    assert "repeats" in keys or any("replicates" in note for note in read(table(text, **keys)).notes)


@pytest.mark.parametrize(
    "text",
    [
        "0,40\n1,30\n3,0",
        "Kernel\n0,40\n1,30\n3,2",
        "Seed traps in 2024\n0,40\n1,52\n2,3\n3,7",
        "distance,count\n0,4\n1,5\n2,6",
        ",count\n0,40\n1,30\n5,2",
        ",count\n0,40\n5,50\n10,2",
    ],
)
def test_a_table_of_whole_numbers_is_still_a_table(table, text):
    assert points(table(text)) == [(int(y), int(n)) for y, n in re.findall(r"(\d+),(\d+)", text)]
    assert not read(table(text)).notes


def test_a_lopsided_table_is_mirrored_only_on_request(table):
    assert density(table("-1,0\n0,1\n2,0", even=True), [1]) == approx([0.5])
    with pytest.raises(InputError, match=r"kernel\.file: .*even = true"):
        case(table("-1,0\n0,1\n2,0"))


def advised(error, key):
    return tomllib.loads(re.search(rf"^ +({key} = .*)", str(error.value), re.MULTILINE)[1])


@pytest.mark.parametrize(
    "text",
    [
        "distance\n0,26\n1,53\n2,75\n4,78\n",
        "distance\n0,76\n1,53\n2,25\n4,18\n",
        "Dispersal distance\n0,26\n1,53\n2,75\n4,78\n",
        "Weite (m)\n2,75\n0,26\nNA\n4,78\n1,53\n",
        "distance\n0,26 m\n1,53 m\n2,75 m\n4,78 m\n",
        "1,53\n0,26\n2,75\n4,08\n",
        "0,26\n1\n2,75\n4\n",
        "0.26\n1.53\n2.75\n4.78\n",
        '"distance"\n"0,26"\n"1,53"\n"2,75"\n"4,78"\n',
        ",distance\n0,0.26\n1,1.53\n2,2.75\n3,4.78\n",
        ",distance\n0,4.78\n1,2.75\n2,1.53\n3,0.26\n",
        ",distance\n0,0.26\n3,4.78\n4,2.75\n9,1.53\n",
        ",0\n0,0.26\n1,1.53\n2,2.75\n3,4.78\n",
        '"","x"\n"1",0.26\n"2",1.53\n"3",2.75\n"4",4.78\n',
        '"x"\n"1" 0.26\n"2" 1.53\n"3" 2.75\n"4" 4.78\n',
        "seed,distance\n1,4.78\n2,2.75\n3,1.53\n4,0.26\n",
        "plot,weite\n1,0.26\n1,1.53\n2,2.75\n2,4.78\n",
        "site,distance\nA,NA\nA,0.26\nA,1.53\nB,\nB,2.75\nB,4.78\n",
        "site,year,distance_cm,fate\nA,2015,0.26,lost\nA,2015,1.53,\nB,2016,2.75,kept\nB,2016,4.78,kept\n",
    ],
)
def test_a_list_of_lengths_is_refused_and_the_advice_loads_it(table, text):
    with pytest.raises(InputError, match=r"kernel\.file") as error:
        case(table(text))
    kernel = table(text, bins=1, **advised(error, "samples"))
    assert density(kernel, [0.5, 1.5, 2.5, 3.5, 4.5]).tolist() == [1 / 8, 1 / 8, 1 / 8, 0, 1 / 8]


def test_a_damaged_first_length_is_not_taken_for_the_header(table):
    with pytest.raises(InputError, match="line 2: 'about 5'"):
        case(table("distance\nabout 5\n1\n2\n3", samples="distance"))


def test_the_advised_columns_load_the_file(table):
    with pytest.raises(InputError, match='1 "site", 2 "plot", 3 "distance", 4 "count"') as error:
        case(table(TRAPS))
    assert points(table(TRAPS, **advised(error, "columns")))[-1] == (25, 0.5)


def test_a_histogram_multiplies_a_wave_by_its_symbol(table):
    jumps = np.random.default_rng(1).laplace(size=300)
    heights, edges = np.histogram(abs(jumps), 0.25 * np.arange(60), density=True)
    symbol = 1 - heights @ np.diff(np.sin(edges))
    kernel = table("\n".join(map(str, jumps)), samples=1, bins="1/4")
    found = solve(case(kernel, PERIODIC, "pi", forcing="cos(x)", absorption=1))
    assert found.u == approx(np.cos(found.x) / (1 + symbol), abs=1e-9)
    assert any(f"{(jumps < 0).sum()} of its 300 jumps are negative" in note for note in found.notes)


def test_a_length_on_an_edge_is_in_the_outer_bin(table):
    kernel = table("0\n0.3\n0.6\n0.7", samples=1, bins=0.1)
    assert density(kernel, 0.05 + 0.1 * np.arange(8)) == approx(np.array([1, 0, 0, 1, 0, 0, 1, 1]) / 0.8)


@pytest.mark.parametrize(
    ("lengths", "width"),
    [
        (np.linspace(0.01, 10, 1000), 1),  # 2 · 5 / ∛1000
        (np.repeat([1, 2, 3, 4], 2000), 1),
        ([*np.linspace(0.01, 10, 1000), 1e5], 1),
        (np.linspace(0.01, 10, 1000) ** 8, None),
        ([3, 3, 3], None),
        ([0] * 20 + [7], None),
        ([2.5], None),
    ],
)
def test_the_default_bins_suit_the_samples(table, lengths, width):
    kernel = table("\n".join(map(str, lengths)), samples=1)
    found = check(case(kernel))
    assert found.kernel.mass == approx(1, abs=1e-9)
    noted = float(re.search(r"bins of width (\S+)\. .*`bins`", " ".join(found.notes))[1])
    assert noted == (width or noted) and points(kernel) == points(kernel | {"bins": noted})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"samples": "distanz"}, r"kernel\.samples: .*'distance'"),
        ({"samples": 0}, r"kernel\.samples: .*from 1"),
        ({"samples": True}, r"kernel\.samples: .*from 1"),
        ({"samples": "zero"}, r"kernel\.samples: .*longest"),
        ({"samples": 1, "bins": 1e-12}, r"kernel\.bins: .*too fine"),
        ({"samples": 1, "bins": 0.5}, r"kernel\.bins: .*too fine"),
        ({"samples": 1, "bins": 0}, r"kernel\.bins: .*positive"),
        ({"samples": 1, "columns": [1, 2]}, r"kernel\.columns: .*Remove one"),
        ({"bins": 1}, r"kernel\.bins: .*`samples`"),
        ({"columns": "distance"}, r"kernel\.columns: expected two"),
        ({"columns": [1, 2.5]}, r"kernel\.columns: .*from 1"),
        ({"repeats": "sum"}, r"kernel\.repeats: .*average, jump"),
    ],
)
def test_a_bad_key_is_named(table, keys, cause):
    text = "distance,zero\n" + "".join(f"{n},0\n" for n in range(3000))
    with pytest.raises(InputError, match=cause):
        solve(case(table(text, **keys)))


def test_a_sweep_parses_each_file_once(table, monkeypatch):
    parsed, read_sheet = [], datafile.read_sheet
    monkeypatch.setattr(datafile, "read_sheet", lambda *given: parsed.append(given) or read_sheet(*given))
    kernel = table("x,f\n-2,1\n0.7,1\n2,1", samples="x", bins="w")
    found = sweep(case(kernel, h=[0.5, 0.25], parameters={"w": [0.5, 1]}, forcing={"file": kernel["file"]}))
    assert len(parsed) == 2 and len({row.solution.u.max() for row in found.rows}) == 4


@pytest.mark.parametrize("keys", ['columns = ["distance", 4]', 'samples = "distance"', "samples = 3, bins = 4"])
def test_the_resolved_case_repeats_the_run(cli, keys):
    Path("k.csv").write_text(TRAPS)
    Path("f.csv").write_text("g,x,f\n7,-1 km,1\n7,1 km,2\n")
    Path("case.toml").write_text(
        f'kernel = {{ type = "table", file = "k.csv", {keys} }}\n'
        'equation = { forcing = { file = "f.csv", columns = ["x", "f"], beyond = 0 } }\n'
        'boundary = { type = "dirichlet" }\ngrid = { L = 2, h = 0.5 }\n'
    )
    cli("solve", "case.toml", "-o", "first", "--no-plot")
    Path("k.csv").unlink()
    cli("solve", "first/resolved.toml", "-o", "second", "--no-plot")
    assert Path("first/solution.csv").read_text() == Path("second/solution.csv").read_text()
    assert any(
        "f.csv" in note and "'km'" in note for note in json.loads(Path("second/summary.json").read_text())["notes"]
    )
