"""`make docs`: the case-file reference and the JSON Schema from the schema, and the pictures from the configs."""

import inspect
import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

from nonlocal_cli.case.schema import Spec
from nonlocal_cli.case.validation import models_in, type_name

DOCS = Path(__file__).parent
PICTURES = {
    "dirichlet": ("solve", "solution"),
    "love": ("solve", "solution"),
    "invasion": ("evolve", "evolution"),
    "bistable": ("evolve", "evolution"),
    "mixing": ("evolve", "evolution"),
    "patch": ("eigen", "principal"),
    "reserve": ("eigen", "modes"),
    "turing": ("dispersion", "dispersion"),
    "allee": ("branch", "branch"),
    "pinning": ("branch", "branch"),
} | dict.fromkeys(
    ("competition", "bump", "gray-scott", "stream", "aggregation", "merton", "landscape", "hexagons"),
    ("evolve", "evolution"),
)
INTRODUCTION = """# Case file

<!-- Generated from nonlocal_cli/case/schema.py by `make docs`. -->

A case is a TOML file. It needs `[boundary]` and `[grid]`, and either `[kernel]` or the `[fields.NAME]` of a
[model](models.md).

- An unknown key, or one that the chosen `type` does not use, is an error. Type names may be in any letter case.
- Where a number is expected, a [formula](formulas.md) in the parameters and `L` will do: `h = "1/64"`.
  Where a formula is expected, a number will do, and for functions of x so will a [data file](formulas.md#data-files).
- File names are relative to the case file.
- For completion in an editor, start the file with `#:schema` and the path of [case.schema.json](case.schema.json).
"""


def cell(text):
    return text.replace("|", r"\|")


def key_table(model, names):
    lines = ["| key | default | meaning |", "| --- | --- | --- |"]
    for name in names:
        field = model.model_fields[name]
        default = (
            "" if field.default is None else "required" if field.is_required() else f"`{json.dumps(field.default)}`"
        )
        lines.append(f"| `{name}` | {default} | {cell(field.description)} |")
    return "\n".join(lines) if names else ""


def reference():
    parts = [INTRODUCTION, key_table(Spec, ["title", "parameters", "data", "kernels"])]
    for table, field in Spec.model_fields.items():
        models = [] if table == "kernels" else models_in(field.annotation)
        common = (
            [name for name in models[0].model_fields if all(name in m.model_fields for m in models)] if models else []
        )
        if models:
            parts += [
                f"## `[{table}{'.NAME' * (table == 'fields')}]`",
                "" if len(models) > 1 else inspect.getdoc(models[0]),
            ]
            parts.append(key_table(models[0], [name for name in common if name != "type"]))
        for model in models if len(models) > 1 else ():
            own = [name for name in model.model_fields if name not in common]
            parts += [f'### `type = "{type_name(model)}"`', inspect.getdoc(model), key_table(model, own)]
    return "\n\n".join(part.strip() for part in parts if part) + "\n"


def json_schema():
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | Spec.model_json_schema()
    return json.dumps(schema, indent=1, ensure_ascii=False, sort_keys=True) + "\n"


def shrink(source, name):
    """A palette keeps the repository small."""
    from PIL import Image

    image = Image.open(source).convert("RGB")
    image.resize((image.width * 2 // 3, image.height * 2 // 3), Image.LANCZOS).quantize(255, kmeans=1).save(
        DOCS / "images" / name, optimize=True
    )


if __name__ == "__main__":
    (DOCS / "case-file.md").write_text(reference(), encoding="utf-8")
    (DOCS / "case.schema.json").write_text(json_schema(), encoding="utf-8")
    (DOCS / "combinations.md").write_text(runpy.run_path(DOCS.parent / "tests/combinations.py")["page"](), "utf-8")
    out = DOCS.parent / "out"
    for name, (command, picture) in PICTURES.items():
        case = DOCS.parent / f"configs/examples/{name}.toml"
        subprocess.run([sys.executable, "-m", "nonlocal_cli", command, case, "-o", out / name], check=True)
        shrink(out / name / f"{picture}.png", f"{name}.png")
    for figure in (out / "figures").glob("*.png"):
        shrink(figure, figure.name)
    if (out / "bench/error-time.png").exists():
        shutil.copy(out / "bench/error-time.png", DOCS / "images")
