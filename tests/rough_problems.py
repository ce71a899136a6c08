"""Seeded problems with rough data on fixed grids, and their answers from a dense Nyström method.

The kernel is smooth and the panels end at the data's breaks, so Nyström's method is good to about 1e-11.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import erfc

from nonlocal_cli import Case, eigen, evolve, solve

NODES, WEIGHTS = legendre.leggauss(14)
END, SAVES = 1.5, 4
MIXED = {"type": "mixed", "half_width": "L", "left": {"type": "no-flux"}, "right": {"type": "dirichlet"}}
BOUNDARIES = [*({"type": name} for name in ("dirichlet", "no-flux", "periodic", "real-line")), MIXED]


@dataclass
class Datum:
    formula: str
    function: object
    breaks: list


def datum(rng, L, h):
    """Between 0 and 1. Some jumps lie just beside the places to which nested grids all round them."""
    c = round(rng.uniform(-0.6, 0.6) * L, 4)
    if rng.random() < 0.5:
        c = round(h * (round(c / h) + rng.choice([0.02, 0.11, 0.37, 0.49, 0.52])), 6)
    w, narrow = round(rng.uniform(0.1, 0.35) * L, 3), round(h * rng.uniform(0.1, 1.5), 5)
    return [
        Datum(f"where(abs(x) < {abs(c) + h}, 1, 0)", lambda x: 1.0 * (abs(x) < abs(c) + h), [-abs(c) - h, abs(c) + h]),
        Datum(f"({c} < x < {c + w})", lambda x: 1.0 * (x > c) * (x < c + w), [c, c + w]),
        Datum(f"(x > {c})*exp(-x^2)", lambda x: (x > c) * np.exp(-x * x), [c]),
        Datum(f"max(1 - abs(x - {c})/{w}, 0)", lambda x: np.maximum(1 - abs(x - c) / w, 0), [c - w, c, c + w]),
        Datum(f"exp(-(x - {c})^2)", lambda x: np.exp(-((x - c) ** 2)), []),
        Datum(
            f"exp(-((x - {c})/{narrow})^2)",
            lambda x: np.exp(-(((x - c) / narrow) ** 2)),
            c + narrow * np.arange(-6, 7, 1.5),
        ),
    ][rng.integers(6)]


class RoughProblem:
    def __init__(self, seed, study):
        rng = np.random.default_rng(seed)
        self.scale, self.L = round(rng.uniform(0.3, 1), 2), int(rng.integers(2, 5))
        self.boundary = BOUNDARIES[rng.choice([0, 1, 2, 4] if study == "eigen" else 5)]
        panels = rng.random() < 0.3
        self.h = float(rng.choice([1, 0.5, 0.25] if panels else [0.2, 0.1, 0.05, 0.025, 0.0125]))
        self.solver = {"method": "spectral", "degree": int(rng.integers(5))} if panels else None
        self.forcing, self.well, self.initial = (datum(rng, self.L, min(self.h, 0.2)) for _ in range(3))
        self.level, self.depth = (
            float(rng.choice([0.05, 1])),
            float(rng.choice([0.9] if study == "eigen" else [0, 0.9])),
        )
        self.callables, self.probe = rng.random() < 0.25, round(rng.uniform(-1, 1) * self.L, 5)
        self.study = study

    def absorption(self, x):
        return self.level * (1 - self.depth * self.well.function(x))

    def case(self):
        absorption = f"{self.level}*(1 - {self.depth}*{self.well.formula})"
        forcing, initial = (d.function if self.callables else d.formula for d in (self.forcing, self.initial))
        return Case(
            kernel={"type": "gaussian", "scale": self.scale},
            equation={
                "forcing": forcing,
                "absorption": (lambda x: self.absorption(x)) if self.callables else absorption,
            },
            boundary=self.boundary,
            grid={"L": self.L, "h": self.h},
            solver=self.solver,
            time={"initial": initial, "end": END, "saves": SAVES} if self.study == "evolve" else None,
            output={"probes": [self.probe], "points": 200},
        )

    @cached_property
    def breaks(self):
        return np.concatenate([datum.breaks for datum in (self.forcing, self.well, self.initial)])

    @cached_property
    def edges(self):
        L, s = self.L, self.scale
        beyond = L + 2 * s * np.arange(1, 5 + 10 / self.level**0.5) if self.boundary["type"] == "real-line" else []
        edges = np.concatenate([np.linspace(-L, L, int(2 * L / s) + 2), self.breaks, beyond, np.negative(beyond)])
        return np.unique(edges[abs(edges) <= max(beyond, default=L)].round(12))

    @cached_property
    def modes(self):
        """The nodes, the roots of their weights, and the eigenvalues and vectors of L + c."""
        widths, kind, s = np.diff(self.edges)[:, None], self.boundary["type"], self.scale
        x, root = (self.edges[:-1, None] + widths * (NODES + 1) / 2).ravel(), np.sqrt(widths * WEIGHTS / 2).ravel()
        images = 2 * self.L * np.arange(-3, 4) if kind == "periodic" else [0]
        kernel = sum(np.exp(-((x[:, None] - x + k) ** 2) / (2 * s * s)) for k in images) / (s * np.sqrt(2 * np.pi))
        walls = {"no-flux": [-self.L, self.L], "mixed": [-self.L]}.get(kind, [])
        mass = 1 - sum(erfc(abs(x - wall) / (s * np.sqrt(2))) / 2 for wall in walls)
        return x, root, *np.linalg.eigh(np.diag(mass + self.absorption(x)) - root[:, None] * kernel * root)

    def truth(self, points, t=np.inf):
        """u at time t, and NaN on a break."""
        x, root, rates, vectors = self.modes
        start, load = (vectors.T @ (root * datum.function(x)) for datum in (self.initial, self.forcing))
        u = vectors @ (start * np.exp(-rates * t) - load * np.expm1(-rates * t) / rates) / root
        series = np.linalg.solve(legendre.legvander(NODES, len(NODES) - 1), u.reshape(-1, len(NODES)).T)
        panel = np.clip(np.searchsorted(self.edges, points) - 1, 0, len(self.edges) - 2)
        s = 2 * (points - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        breaks = np.append(self.breaks, [-self.L, self.L] if self.boundary["type"] == "periodic" else np.inf)
        on_break = abs(points[:, None] - breaks).min(axis=1) < 1e-9
        return np.where(on_break, np.nan, legendre.legval(s, series[:, panel], tensor=False))

    def error_and_result(self):
        """The true error at every reported point, and the result that has the estimate."""
        if self.study == "eigen":
            found = eigen(self.case(), 1)
            return abs(found.eigenvalues[0] - min(self.modes[2][0], found.essential_edge)), found
        if self.study == "solve":
            found, t = solve(self.case()), np.inf
            errors = [found.u - self.truth(found.x)]
        else:
            history = evolve(self.case())
            found, t = history.final, END
            errors = [u - self.truth(history.x, t) for t, u in zip(history.t[1:], history.u[1:], strict=True)]
        return np.nanmax(abs(np.append(errors, found.probes[0].u - self.truth(np.array([self.probe]), t)))), found
