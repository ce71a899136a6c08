"""From [solver] and the step to a method. Nothing else chooses among them."""

from ..core.methods.method import Method
from ..core.methods.panels.method import AdaptivePanels, FixedPanels
from ..core.methods.quadrature.method import Quadrature
from ..core.support.errors import InputError
from .box import Box
from .schema import Solver
from .values import Scope, number_of

_DEFAULT_DEGREE = 4

REFERENCE: Method = AdaptivePanels()  # against which a fixed grid is judged


def method_of(solver: Solver, h: float | None, scope: Scope, box: Box | None = None) -> Method:
    degree = _DEFAULT_DEGREE if solver.degree is None else int(number_of(solver.degree, scope))
    if box:
        return _in_plane(solver, h, degree, box)
    if h is None:
        return AdaptivePanels()
    if solver.method == FixedPanels.name:
        return FixedPanels(h, degree)
    return Quadrature(h)


def _in_plane(solver: Solver, h: float | None, degree: int, box: Box) -> Method:
    from ..core.methods.plane.method import AdaptiveProducts, Cells, FixedProducts, counts_for

    spectral = solver.method == FixedPanels.name
    if box.pixels and spectral:
        raise InputError(
            "solver.method", "a map jumps between its pixels, which `spectral` cannot follow. Remove this key."
        )
    if box.pixels:
        return Cells(box.lengths, counts_for(box.lengths, h or max(box.lengths), box.pixels), pixels=box.pixels)
    if h is None and solver.method == Quadrature.name:
        raise InputError("grid.h", f"missing. `quadrature` needs a step, for example h = {max(box.lengths) / 200:.1g}.")
    if h is None:
        return AdaptiveProducts()
    counts = counts_for(box.lengths, h)
    return (
        FixedProducts(box.lengths, counts, 1 if box.periodic else degree + 1)
        if spectral
        else Cells(box.lengths, counts)
    )
