"""A model on the integers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import cast

from ..kernels.family import Family
from ..kernels.lattice import Bonds
from ..kernels.transforms import LatticeTransform, Transform
from ..kernels.two_sided import TwoSided
from ..problem.lattice import OnLattice
from .collar import Collar
from .expression import Beyond, Derivative, Nonlocal
from .model import Model
from .posing import Ends
from .structure import operators_in


class LatticeFamily(Family):
    """To whatever reads it as a kernel on the line, it shows its outline."""

    def __init__(self, name: str, build: Callable[[float], Bonds]) -> None:
        self.bonds = cache(build)
        super().__init__(name, lambda cut: TwoSided(self.bonds(cut).outline, self.bonds(cut).outline))

    def transform(self, distance: float) -> Transform:
        return LatticeTransform(self.bonds(distance))


def bonds_of(node: Nonlocal) -> Bonds:
    return cast(LatticeFamily, node.family).bonds(node.cut)


@dataclass(frozen=True, kw_only=True)
class LatticeModel(OnLattice, Model):
    @cached_property
    def collars(self) -> dict[int, Collar]:
        return {}

    def read_by(self, node: Nonlocal) -> list[int]:
        return [direction for direction, side in zip((-1, 1), node.sides, strict=True) if side is Beyond.VALUES]


def posed_on_lattice(written: LatticeModel) -> LatticeModel:
    for slope in (node for rate in written.rates for node in rate.walk() if isinstance(node, Derivative)):
        raise slope.refusal("a lattice has no derivatives. For a second difference, disperse under weights = [1].")
    model = written.with_rates([Ends(written, index).bounded(rate) for index, rate in enumerate(written.rates)])
    for node in operators_in(model.rates):
        chain = operators_in([node])
        if (
            len(chain) > 1
            and model.read_by(node)
            and model.domain.given_ends
            and any(bonds_of(own).endless for own in chain)
        ):
            raise node.refusal(
                "it needs the inner sum outside the domain, which a heavy tail makes endless. Give a `support`."
            )
    return model
