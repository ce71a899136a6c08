"""From one run of a case to its equations on the whole line, plane or lattice, with no boundary."""

import math
from dataclasses import replace

import numpy as np

from ..core.model.expression import given
from ..core.model.structure import data_in, operators_in
from ..core.model.waves import Waves
from ..core.support.arrays import Array
from ..core.support.errors import InputError
from . import schema
from .boundaries import domain_of
from .case import Run
from .model import written_fields

_ADVICE = (
    "`dispersion` is for equations that are the same everywhere and always. Make it constant, or use `nonlocal eigen`."
)
_DIGITS = 12  # of its size, to which a mean counts: that of a wave is then nought


def waves_of(run: Run) -> tuple[Waves, dict[str, float]]:
    """And the mean of each field's guess."""
    domain, spec = domain_of(run, next(iter(run.boundaries.values()))), run.spec
    fields = {name: own.model_copy(update={"boundary": None}) for name, own in spec.fields.items()}
    free = replace(
        run, spec=spec.model_copy(update={"boundary": schema.Dirichlet(type="dirichlet", value=0), "fields": fields})
    )
    vars(free)["names"] = run.names  # a guess may use the period
    written, rates = written_fields(free, evolving=False), []
    for own in written:
        if own.source is None:
            key = f"fields.{own.quantity.name}.manufactured" if run.is_model else "equation.forcing"
            raise InputError(key, f"a manufactured source depends on position. {_ADVICE}")
        rates.append(own.rate + given(own.source))
    for field in data_in(rates):
        raise InputError(field.key, f"it depends on {'time' if field.varies_in_time else 'position'}. {_ADVICE}")
    transforms = {node.family: node.family.transform(math.inf) for node in operators_in(rates)}
    guesses = {own.quantity.name: _mean(own.quantity.start(domain.probes())) for own in written}
    return Waves(rates, transforms, domain.measure, any(own.next for own in fields.values())), guesses


def _mean(values: Array) -> float:
    size = float(np.abs(values).max()) or 1.0
    return float(values[0]) if not np.ptp(values) else round(float(values.mean()) / size, _DIGITS) * size
