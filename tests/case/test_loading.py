import pickle

import pytest
from cases import shipped
from pytest import approx

from nonlocal_cli import Case, InputError, load_case
from nonlocal_cli.case.case import finest_runs, resolved, runs_of


def keys_of(error):
    return {mistake.key: mistake.message for mistake in error.value.mistakes}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["uniform-load", "real-line", "sign-changing"])
def test_resaved_cases_read_the_same(tmp_path, encoding, name):
    text = "# Größe\n" + shipped(name).path.read_text().replace('"exponential', '"Exponential')
    (tmp_path / "case.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert resolved(load_case(tmp_path / "case.toml")) == resolved(shipped(name))


def test_all_mistakes_come_at_once():
    with pytest.raises(InputError) as error:
        Case(
            kernel={"type": "exponental"},
            equation={"forcing": "2x", "exakt": "x", "absorption": "y"},
            boundary={"type": "neumann", "half_widht": 1, "value": 0},
            grid={"L": True, "h": [0.1, "-1/8"]},
            solver={"method": "spektral"},
            time={"end": 1, "initial": 0, "stepper": "rk4"},
            tolerance=1,
        )
    found = keys_of(error)
    expected = {
        "kernel.type": "'exponential'",
        "equation.forcing": "2*x",
        "equation.exakt": "'exact'",
        "equation.absorption": "unknown name 'y'",
        "boundary.half_widht": "'half_width'",
        "boundary.value": "no such key",
        "grid.L": "true",
        "grid.h": "-0.125",
        "solver.method": "'spectral'",
        "time.dt": "missing",
        "tolerance": "[solver]",
    }
    assert found.keys() == expected.keys()
    assert all(words in found[key] for key, words in expected.items())


def test_syntax_mistakes_get_hints(tmp_path):
    (tmp_path / "case.toml").write_text(
        "[grid]\nh = .1\nL = 1/8\n[kernel]\ntype = gaussian\nnormalize = True\nscal = 1\n[equation]\nforcing = '2x'"
    )
    with pytest.raises(InputError, match=r"case\.toml: 5 mistakes") as error:
        load_case(tmp_path / "case.toml")
    found = keys_of(error)
    assert "h = 0.1" in found["grid.h"] and 'L = "1/8"' in found["grid.L"]
    assert '"gaussian"' in found["kernel.type"] and "lower case" in found["kernel.normalize"]


@pytest.mark.parametrize(
    ("override", "key"),
    [
        ("grid.L=nan", "grid.L"),
        ("grid.L=[]", "grid.L"),
        ("grid.L=" + "9" * 400, "grid.L"),
        ("grid.L=L", "grid.L"),
        ("grid={h=0.1}", "grid.L"),
        ("grid.interval=[0, 1]", "grid.interval"),
        ("grid={interval=[1, 0]}", "grid.interval"),
        ("grid=3", "grid"),
        ("grid.L.x=3", "grid.L.x"),
        ("grid.h=[0.1", "grid.h"),
        ("kernel=3", "kernel"),
        ("kernel.type=3", "kernel.type"),
        ("kernel.alpha=1", "kernel.alpha"),
        ('kernel={type="fractional", alpha=2}', "kernel.alpha"),
        ('kernel={type="exponential-sum", amplitudes=[1, 2], rates=[1]}', "kernel.rates"),
        ('kernel={type="table", file="absent.csv"}', "kernel.file"),
        ("parameters.x=1", "parameters.x"),
        ('parameters={a="b", b="a"}', "parameters.a"),
        (f"parameters={{a={list(range(200))}, b={list(range(100))}}}", "parameters.a"),
        ('equation={forcing="manufactured"}', "equation.exact"),
        ("equation.forcing=f.csv", "equation.forcing"),
        ("solver.degree=3", "solver.degree"),
        ("output.points=2.5", "output.points"),
        (
            'boundary={type="mixed", half_width=1, left={type="dirichlet", flux=0}, right={type="neumann"}}',
            "boundary.left.flux",
        ),
        ("nonsense", "--set"),
    ],
    ids=lambda value: value[:30],
)
def test_each_mistake_names_its_key(override, key):
    with pytest.raises(InputError, match="uniform-load.toml") as error:  # noqa: RUF043
        shipped("uniform-load", override)
    assert key in keys_of(error)


@pytest.mark.parametrize(
    "content", [b"#" * 2**21, b"a = " + b"[" * 5000, b"\x81\x8d\xff"], ids=["large", "deep", "binary"]
)
def test_hostile_files_are_refused(tmp_path, content):
    (tmp_path / "case.toml").write_bytes(content)
    with pytest.raises(InputError, match=r"case\.toml"):
        load_case(tmp_path / "case.toml")


def test_numbers_may_be_formulas_in_the_parameters_and_L():
    found = shipped(
        "uniform-load", 'parameters={n=[8, 4], cells="2*n", half="L/2"}', 'grid={L=[3, "pi"], h=["L/cells", 1]}'
    )
    assert [(run.scope["n"], run.scope["L"], run.h) for run in runs_of(found)][:3] == [
        (8, 3, 1),
        (8, 3, 3 / 16),
        (8, approx(3.14159265), 1),
    ]
    last = finest_runs(found)[-1]
    assert (last.scope["n"], last.scope["half"], last.h) == approx((8, 3.14159265 / 2, 3.14159265 / 16))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("[grid]\nL = .5", ["grid.L"]),
        ("[grid]\nl = 1", ["grid.l"]),
        ("[grid]\nL = 1\nh = 'a'\n[parameters]\na = .5", ["parameters.a"]),
        ("[grid]\nL = 1\nh = 'b'\n[parameters]\na = .5", ["parameters.a", "grid.h"]),
        ("[grid]\nL = 1\n[solver]\nmethod = 'quadrature'\ntolerance = .1", ["solver.tolerance"]),
    ],
)
def test_a_mistake_that_follows_from_another_is_left_out(tmp_path, text, keys):
    rest = "\n[kernel]\ntype = 'gaussian'\n[equation]\nforcing = 1\n[boundary]\ntype = 'dirichlet'"
    (tmp_path / "case.toml").write_text(text + rest)
    with pytest.raises(InputError) as error:
        load_case(tmp_path / "case.toml")
    assert list(keys_of(error)) == keys


def test_a_mistake_is_a_pair_even_from_another_process():
    with pytest.raises(InputError) as error:
        shipped("uniform-load", "grid={h=0.1}")
    (mistake,) = pickle.loads(pickle.dumps(error.value)).mistakes
    key, message = mistake
    assert mistake == ("grid.L", message) and str(mistake) == f"{key}: {message}" and mistake.missing
