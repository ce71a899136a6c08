"""The example cases that ship with the package."""

import difflib
import re
import tomllib
from pathlib import Path

from ..core.support.errors import InputError
from .messages import show, tell

SUBJECTS = {
    "First steps": ("dirichlet", "uniform-load", "measured"),
    "Ecology": ("invasion", "stream", "patch", "reserve", "allee", "landscape"),
    "Neuroscience": ("bump", "bistable", "pinning"),
    "Patterns": ("turing", "competition", "hexagons", "gray-scott", "aggregation"),
    "Physics and finance": ("fractional", "mixing", "love", "merton"),
    "The paper": ("sech", "real-line", "neumann", "sign-changing"),
}


def _examples() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    # A wheel holds the configs inside the package, and a checkout beside it.
    configs = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for folder in ("examples", "paper") for path in sorted((configs / folder).glob("*.toml"))}


def list_examples() -> None:
    """Scripts may read the first word of each line, so the groups are a column and not headings."""
    examples = _examples()
    for subject, names in SUBJECTS.items():
        for name in names:
            show(f"{name:<18}{subject:<21}{tomllib.loads(examples[name].read_text('utf-8'))['title']}")


def write_example(name: str, folder: Path, quiet: bool) -> None:
    examples = _examples()
    source = examples.get(name.lower().removesuffix(".toml"))
    if source is None:
        close = "".join(f"Did you mean '{match}'? " for match in difflib.get_close_matches(name, examples, 1))
        raise InputError("EXAMPLE", f"there is no example '{name}'. {close}`nonlocal init --list` names them.")
    text = source.read_text("utf-8")
    sources = [
        source,
        *(source.with_name(data) for data in re.findall(r'^[^#\n]*\bfile = "(.+?)"', text, re.MULTILINE)),
    ]
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in sources:
            with (folder / path.name).open("xb") as file:
                written.append(folder / path.name)
                file.write(path.read_bytes())
    except OSError as error:
        for path in written:
            path.unlink()
        reason = "it already exists" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            "", f"cannot write {error.filename or folder}: {reason}. Choose another folder with --out."
        ) from None
    if not quiet:
        command = re.search(r"nonlocal (\w+)", text)
        tell(f"Wrote {', '.join(map(str, written))}. Next: nonlocal {command[1] if command else 'solve'} {written[0]}")
