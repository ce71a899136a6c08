"""Imports run one way."""

import ast

import pytest
from cases import ROOT

PACKAGE = ROOT / "nonlocal_cli"


def imported_by(path):
    """The absolute names of the modules that a source file imports."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = ".".join([*base, *filter(None, [node.module])])
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("core/support", []),
        ("core/functions", ["core.support"]),
        ("core/kernels", ["core.support", "core.functions"]),
        ("core/problem", ["core.support", "core.functions", "core.kernels"]),
        ("core/model", ["core.support", "core.functions", "core.kernels", "core.problem"]),
        ("core/solvers", ["core.support"]),
        (
            "core/methods",
            ["core.support", "core.functions", "core.kernels", "core.problem", "core.model", "core.solvers"],
        ),
        (
            "core/equations",
            [
                "core.support",
                "core.kernels",
                "core.problem",
                "core.functions",
                "core.model",
                "core.solvers",
                "core.methods.space",
                "core.methods.calculus",
                "core.methods.plane.space",
                "core.methods.plane.operator",
            ],
        ),
        ("case", ["core"]),
        ("studies", ["core", "case", "__version__"]),
        ("report", ["core.support", "studies", "__version__"]),
        ("cli", ["core.support", "case", "studies", "report", "__version__"]),
    ],
)
def test_a_folder_imports_only_from_those_below_it(folder, allowed):
    prefixes = tuple(f"nonlocal_cli.{name}" for name in [*allowed, folder.replace("/", ".")])
    names = [name for path in (PACKAGE / folder).rglob("*.py") for name in imported_by(path)]
    assert names and [name for name in names if name.startswith("nonlocal_cli") and not name.startswith(prefixes)] == []


def test_no_study_knows_a_method_by_name():
    names = [name for path in (PACKAGE / "studies").rglob("*.py") for name in imported_by(path)]
    assert {name.split(".")[3] for name in names if name.startswith("nonlocal_cli.core.methods")} == {"method", "space"}
