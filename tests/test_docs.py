"""The manual is run, not just read."""

import importlib.util
import json
import re
import shlex
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def run_line(words, cli, stack):
    match words:
        case ["nonlocal", *rest]:
            cli(*rest)
        case ["dask", *rest, "&"]:
            local = ["--no-dashboard", "--dashboard-address=127.0.0.1:0", "--host=127.0.0.1"]
            local += ["--no-nanny"] if rest[0] == "worker" else []
            process = stack.enter_context(
                subprocess.Popen([sys.executable, "-m", "dask", *rest, *local], stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
        case ["make", *rest]:  # for real, these would run this very test, or take minutes
            subprocess.run(["make", "--dry-run", *rest], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
        case ["pip", "install", *rest]:
            offline = ["--dry-run", "--no-deps", "--no-index", "--no-build-isolation", "--quiet"]
            subprocess.run([sys.executable, "-m", "pip", "install", *offline, *rest], cwd=ROOT, check=True)
        case _:
            pytest.fail(f"no way to run {words}")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_every_snippet_runs(page, cli):
    port = free_port()
    with ExitStack() as stack:
        for language, text in BLOCK.findall(page.read_text("utf-8")):
            assert language in ("toml", "python", "sh")
            if language == "toml":
                Path(text.split()[1]).write_text(text, "utf-8")
            elif language == "python":
                exec(text, {})
            else:
                for line in text.replace("8786", port).splitlines():
                    run_line(shlex.split(line, comments=True), cli, stack)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r'(?:\]\(|src=")([^)"#]*)#?([^)"]*)', page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            assert anchor in [
                head.lower().replace(" ", "-") for head in re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            ]


@pytest.fixture
def generate():
    spec = importlib.util.spec_from_file_location("generate", ROOT / "docs/generate.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_the_reference_is_current(generate):
    assert (ROOT / "docs/case-file.md").read_text("utf-8") == generate.reference(), "run `make docs`"


def test_the_json_schema_is_current(generate):
    def content(text):
        """What it says, apart from the layout, which differs between versions of pydantic."""
        schema = json.loads(text)
        return {
            (name, key): (entry.get("description"), entry.get("default"), key in table.get("required", ()))
            for name, table in {"": schema, **schema["$defs"]}.items()
            for key, entry in table["properties"].items()
        }

    stored = (ROOT / "docs/case.schema.json").read_text("utf-8")
    assert content(stored) == content(generate.json_schema()), "run `make docs`"
