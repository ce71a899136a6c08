"""From [solver] and the step to a method. Nothing else chooses among them."""

from ..core.methods.method import Method
from ..core.methods.panels.method import AdaptivePanels, FixedPanels
from ..core.methods.quadrature.method import Quadrature
from .schema import Solver
from .values import Scope, number_of

_DEFAULT_DEGREE = 4

REFERENCE: Method = AdaptivePanels()  # against which a fixed grid is judged


def method_of(solver: Solver, h: float | None, scope: Scope) -> Method:
    if h is None:
        return AdaptivePanels()
    if solver.method == FixedPanels.name:
        return FixedPanels(h, _DEFAULT_DEGREE if solver.degree is None else int(number_of(solver.degree, scope)))
    return Quadrature(h)
