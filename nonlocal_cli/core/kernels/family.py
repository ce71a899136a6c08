"""A kernel as a model names it."""

from collections.abc import Callable

from .transforms import LineTransform, Transform
from .two_sided import TwoSided


class Family:
    """A named kernel, cut off at whatever distance each use of it allows."""

    def __init__(self, name: str, build: Callable[[float], TwoSided]) -> None:
        self.name, self._build = name, build
        self._known: dict[float, TwoSided] = {}

    def within(self, distance: float) -> TwoSided:
        if distance not in self._known:
            self._known[distance] = self._build(distance)
        return self._known[distance]

    def transform(self, distance: float) -> Transform:
        return LineTransform(self.within(distance))
