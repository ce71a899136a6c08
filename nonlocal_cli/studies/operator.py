"""The operator L of a case, for use with scipy."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..case import schema
from ..case.build import set_up
from ..case.case import Case, Run, blamed_on, finest_runs
from ..core.equations.discretised import Discretised, discretised
from ..core.methods.method import Attempt, Outcome
from ..core.methods.space import Products, Space
from ..core.support.arrays import Array
from ..core.support.errors import InputError
from .planning import plan_for
from .spectra import for_modes

_HALF_WAVES = 16  # that the nodes resolve, if the case has no h


class Operator(LinearOperator):
    """L on values at the `nodes`, which in the plane are rows (x, y). The `weights` integrate such values."""

    def __init__(self, system: Discretised, space: Space, self_adjoint: bool) -> None:
        super().__init__(float, (len(space.nodes),) * 2)  # type: ignore[call-arg]
        places = space.nodes
        self.nodes: Array = np.c_[places.real, places.imag] if np.iscomplexobj(places) else places.copy()
        self.weights: Array = space.weights.copy()
        rest = np.zeros((1, len(system.weights)))
        self._system, self._matrix, self._self_adjoint = system, system.linearise(0.0, rest[0]), self_adjoint

    def _matvec(self, u: Array) -> Array:
        if np.iscomplexobj(u):
            return np.asarray(self._matvec(u.real) + 1j * self._matvec(u.imag))
        image = self._matrix.apply(self._system.packed(np.asarray(u, float).reshape(1, -1)))
        return np.asarray(self._system.profiles(np.zeros(1), image[None])[0])

    def _rmatvec(self, u: Array) -> Array:
        if not self._self_adjoint:
            raise NotImplementedError("The transpose is known only for an even kernel on a bounded domain.")
        return np.asarray(self.weights * self._matvec(np.ravel(u) / self.weights))


def operator(case: Case, kernel: str | None = None) -> Operator:
    """L u = ∫ (u(x) − u(x−y)) ν(y) dy, under the case's boundary with zero data, on the nodes of its method.

    Of a model it is −disperse(`kernel`, u), under the first field's boundary. The name is needed if there are several.
    """
    with blamed_on(case):
        run = _alone(finest_runs(case)[-1], kernel)
        setup = set_up(run)

        def task(attempt: Attempt[Attempt[None]]) -> Outcome[Attempt[None]]:
            rest = np.zeros((1, len(attempt.space.nodes)))
            found = Attempt[None](attempt.problem, attempt.space, None, attempt.accuracy)
            return Outcome(attempt.space, found, rest, attempt.space.roughness(rest[0]), 0)

        plan = for_modes(setup.problem, plan_for(setup, []), _HALF_WAVES)
        chosen = run.method.compute(setup.problem, plan, task).outcome.result
        rest = np.zeros((1, len(chosen.space.nodes)))
        system = discretised(chosen.problem, chosen.space, Products.FEW, rest, np.ones(1))
        return Operator(system, chosen.space, system.symmetric and not setup.problem.domain.unbounded)


def _alone(run: Run, name: str | None) -> Run:
    """The short form of that kernel, with no other term."""
    named = {key.removeprefix("kernels."): section for key, section in run.kernels.items()}
    if name not in named and (name is not None or len(named) != 1):
        advice = f"Pass kernel= one of: {', '.join(named)}." if named else "This model has none."
        raise InputError("kernels", f"`operator` needs one kernel. {advice}")
    changes = {
        "kernel": named[name or next(iter(named))],
        "equation": schema.Equation.model_validate({}),
        "boundary": next(iter(run.boundaries.values())),
        "output": schema.Output.model_validate({}),
    }
    return replace(run, spec=run.spec.model_copy(update=changes | {"kernels": {}, "fields": {}, "time": None}))
