"""Results as text for standard output."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..core.support.arrays import Array
from ..studies.records import Evolution, Outline, Sides, Solution, Spectrum, Sweep
from . import tables
from .formats import one_line, short_number

if TYPE_CHECKING:
    from ..studies.answers import Branch, Dispersion
    from ..studies.check import Diagnosis, KernelFacts


def _listing(title: str, entries: Sequence[tuple[str, str]]) -> str:
    width = max(len(name) for name, _ in entries)
    return "\n".join(
        [*([one_line(title)] if title else []), *(f"  {name:<{width}}  {value}" for name, value in entries)]
    )


def _statistics(result: Outline) -> list[tuple[str, str]]:
    step = "" if result.h is None else f", h = {result.h:.6g}"
    size = f", L = {result.L:g}" if result.y is None else " in the plane"
    entries = [("method", f"{result.method}{size}{step}, {result.unknowns:,} unknowns, {result.seconds:.2g} s")]
    if isinstance(result, Solution) and result.error_linf is not None:
        entries.append(("error", f"{result.error_linf:.3e} (largest, against `exact`)"))
    if result.error_estimate is not None:
        entries.append(("error estimate", f"{result.error_estimate:.1e}"))
    return entries


def _ranges(fields: dict[str, Array]) -> list[tuple[str, str]]:
    return [(name, f"from {np.nanmin(own):.6g} to {np.nanmax(own):.6g}") for name, own in fields.items()]


def _speeds(speeds: Sides, digits: int) -> str:
    return ", ".join(
        f"{side} {'none' if own is None else f'{own:.{digits}g}'}" for side, own in speeds._asdict().items()
    )


def _values(result: Solution) -> list[tuple[str, str]]:
    entries = _ranges(result.fields)
    entries += [(name, f"{value:.12g}") for name, value in zip(("a1", "a2"), result.growth or (), strict=False)]
    for name, profile in result.profiles.items():
        entries += [
            (
                f"{name}({', '.join(f'{place:.10g}' if len(at) > 2 else f'{place:g}' for place in at[:-1])})",
                f"{value:.13g}",
            )
            for at, value in zip(result.probes, profile.probes, strict=True)
        ]
    return entries


def solution_text(result: Solution) -> str:
    return _listing(result.title, _statistics(result) + _values(result))


def evolution_text(result: Evolution) -> str:
    course = [
        ("time", f"{result.t[-1]:g}, after {result.steps:,} steps"),
        *(
            (f"mass of {name}" if result.final.is_model else "mass", f"{own.mass[0]:.10g} → {own.mass[-1]:.10g}")
            for name, own in result.courses.items()
        ),
    ]
    course += [("front speed, outward", _speeds(result.front.speed, 6))] if result.front else []
    return _listing(result.final.title, _statistics(result.final) + course + _values(result.final))


def _margin(error: float | None) -> str:
    return "(no estimate)" if error is None or math.isnan(error) else f"± {error:.1e}"


def spectrum_text(result: Spectrum) -> str:
    entries = _statistics(result)
    name, values = "multiplier" if result.multipliers is not None else "growth rate", result.about_state
    name, values = ("eigenvalue", result.eigenvalues) if values is None else (name, values)
    for k, (value, isolated) in enumerate(zip(values, result.isolated, strict=True), 1):
        entries.append((f"{name} {k}", short_number(value, 12) + ("" if isolated else " (not isolated)")))
    entries += _ranges(result.state)
    if result.field_modes:
        entries.append(("the state is", {True: "stable", False: "unstable", None: "undecided"}[result.stable]))
    for L, value, error in zip(result.lengths, result.principal, result.principal_errors, strict=True):
        entries.append((f"principal at L = {L:g}", f"{value:.12g} {_margin(error)}"))
    if result.critical_L is not None:
        found = f"{result.critical_L:.10g} {_margin(result.critical_L_error)}"
        entries.append(("critical L", found + " (the patch is twice as long)" * (result.y is None)))
    return _listing(result.title, entries)


def dispersion_text(result: "Dispersion") -> str:
    k, growth, frequency, angle = result.fastest
    wave = (
        "the shortest"
        if math.isinf(k)
        else f"k = {k:.10g}, wavelength {2 * math.pi / k:.10g}"
        if k
        else "k = 0, uniform"
    )
    entries = [
        ("uniform state", ", ".join(f"{name} = {value:.12g}" for name, value in result.state.items())),
        ("the state is", "stable" if result.stable else "unstable"),
        (
            "least stable wave" if result.stable else "fastest wave",
            wave + f", at {math.degrees(angle):.5g}° to x" * bool(angle),
        ),
        ("log |multiplier|" if result.generations else "growth rate", f"{growth:.10g}"),
        *[("frequency", f"{frequency:.10g}")] * bool(frequency),
        ("spreading speed", _speeds(result.spreading_speed, 10)),
    ]
    return _listing(result.title, entries)


def branch_text(result: "Branch") -> str:
    entries = [("states", f"{len(result.values):,}, of which {result.stable.sum():,} are stable; {result.ending}")]
    for kind, value, error, frequency, _ in result.points:
        turning = f", frequency {frequency:.5g}" * (kind == "hopf")
        entries.append((kind, f"{result.parameter} = {value:.12g} {_margin(error)}{turning}"))
    return _listing(result.title, _statistics(result) + entries)


def sweep_text(result: Sweep) -> str:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    header, rows = tables.cells(result)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(Text(name), justify="left" if name == "status" else "right")
    for row in rows:
        table.add_row(*(Text(one_line(cell)[:70]) for cell in row))
    # Fitted to a narrow terminal, the table would lose the exponents of its numbers.
    console = Console(width=10_000, color_system=None)
    with console.capture() as captured:
        console.print(table)
    title = [one_line(result.title)] if result.title else []
    lines = [line.rstrip() for line in captured.get().splitlines()]
    return "\n".join([*title, *lines, *(tables.fit_line(fit, result) for fit in result.fits)])


def _number(value: float) -> str:
    return f"{value:.10g}" if math.isfinite(value) else "diverges"


def _power(name: str, exponent: float) -> str:
    return f"like |{name}|^{-exponent:.3g}" if math.isfinite(exponent) else "faster than any power"


def _about_model(result: "Diagnosis") -> list[str]:
    kernels = [
        _listing(
            f"Kernel {name}",
            [
                ("mass", _number(own.mass)),
                (
                    "first moment",
                    "0, as it is even" if own.even else ", ".join(map(_number, np.ravel(own.first_moment))),
                ),
                ("second moment", _number(own.second_moment)),
                ("sign", "nonnegative" if own.nonnegative else "negative somewhere"),
            ],
        )
        for name, own in (result.kernels or {}).items()
    ]
    return [*kernels, _listing("Fields", list((result.fields or {}).items()))]


def _about_kernel(result: "Diagnosis", kernel: "KernelFacts") -> list[str]:
    distance = "y" if result.dimensions == 1 else "r"
    symbol = "positive" if kernel.symbol_positive else f"not positive: it falls to {kernel.symbol_min:.4g}"
    entries = [
        ("mass", _number(kernel.mass)),
        ("second moment", _number(kernel.second_moment)),
        ("sign", "nonnegative" if kernel.nonnegative else "negative somewhere"),
        ("tail", kernel.tail + (f", {_power(distance, kernel.tail_power)}" if kernel.tail == "algebraic" else "")),
        *([("at 0", f"singular, {_power(distance, kernel.singularity_power)}")] if kernel.singularity_power else []),
        ("Fourier symbol", symbol),
    ]
    if result.method == "lattice":
        assumed = [(h.statement, "yes" if h.holds else "NO") for h in result.hypotheses]
        return [_listing("Weights", entries), _listing("The paper's appendix B assumes that the lattice", assumed)]
    proofs = [
        (
            h.statement,
            ("yes" if h.holds else "NO ")
            + ("  (both proofs)" if h.for_dirichlet else "  (whole-line and Neumann proof)"),
        )
        for h in result.hypotheses
    ]
    return [_listing("Kernel", entries), _listing("The convergence proofs assume that it", proofs) if proofs else ""]


def diagnosis_text(result: "Diagnosis") -> str:
    parts = [one_line(result.title), *(_about_kernel(result, result.kernel) if result.kernel else _about_model(result))]
    forcing = result.forcing
    if forcing:
        entries = [
            ("sum" if result.method == "lattice" else "integral", _number(forcing.integral)),
            ("first moment", _number(forcing.first_moment)),
        ]
        entries.append(("f falls", _power("x", forcing.decay)))
        if forcing.implied_decay is not None and forcing.implied_decay > 0:
            given = "a profile" if forcing.given_decay is None else f"{forcing.given_decay:g}"
            entries.append(("so u falls", f"{_power('x', forcing.implied_decay)}; `decay` is {given}"))
        parts.append(_listing("Forcing", entries))
    size = (
        "chosen as it runs"
        if result.unknowns is None
        else f"{result.unknowns:,}, in about {100 + (result.memory_bytes or 0) / 1e6:,.0f} MB"
    )
    parts += [
        _listing("Size", [("method", result.method), ("unknowns", size), ("runs in a sweep", str(result.runs))]),
        result.verdict,
    ]
    return "\n".join(part for part in parts if part)
