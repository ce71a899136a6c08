"""Seeded problems in the plane with rough data, each with a far finer solution to judge its estimate by."""

from typing import NamedTuple

import numpy as np

from nonlocal_cli import Case, eigen, evolve, solve

REGIONS = (
    None,
    "x^2 + y^2 < 0.9",
    "x^2 + 2*y^2 < 1 and (x - 0.2)^2 + y^2 > 0.06",
    "x < 0.13 or y < -0.21",
    "(x - 0.5)^2 + y^2 < 0.2 or (x + 0.5)^2 + (y - 0.2)^2 < 0.15",
    "abs(x) + abs(y) < 0.97",
)


class Trial(NamedTuple):
    study: str
    tables: dict

    def run(self, refinement=1):
        grid = self.tables["grid"] | {"h": self.tables["grid"]["h"] / refinement}
        case = Case(**self.tables | {"grid": grid, "solver": {"estimate": refinement == 1}})
        return {"solve": solve, "evolve": evolve, "eigen": eigen}[self.study](case)

    def error_and_estimate(self, refinement=5):
        """Against a grid that is an odd number of times finer, and so has every centre of this one."""
        own, fine = self.run(), self.run(refinement)
        if self.study == "eigen":
            return np.abs(own.eigenvalues - fine.eigenvalues).max(), own.error_estimate
        same = (..., *[slice(refinement // 2, None, refinement)] * 2)
        first = 1 if self.study == "evolve" else 0  # of the saves: the first is given
        gaps = [np.nanmax(np.abs(values - fine.fields[name][same])[first:]) for name, values in own.fields.items()]
        own, fine = (getattr(result, "final", result) for result in (own, fine))
        gaps += [abs(a.u - b.u) for a, b in zip(own.probes, fine.probes, strict=True)]
        return max(gaps), own.error_estimate


def _kernel(rng):
    scale = round(rng.uniform(0.08, 0.4), 3)
    choices = [
        {"type": "gaussian", "scale": scale},
        {"type": "exponential", "scale": scale / 2},
        {"type": "tophat", "scale": 1.5 * scale},
        {"type": "formula", "formula": f"exp(-r/{scale})", "per": "distance", "normalize": True},
        {"type": "formula", "formula": f"1/(1 + (r/{scale})^2)^2", "normalize": True},
        {"type": "formula", "formula": f"exp(-(x^2 + x*y + 2*y^2)/{scale}^2)", "normalize": True},
        {"type": "exponential", "scale": 0.004, "strength": 300},
        {"type": "fractional", "alpha": round(rng.uniform(0.4, 1.8), 2)},
    ]
    return choices[rng.integers(len(choices))]


def _data(rng):
    a, b = rng.uniform(-0.4, 0.4, 2).round(3)
    choices = [
        "1",
        f"cos(3*x + {a})*exp({b}*y)",
        f"1 + 2*(x > {a})",
        f"(x - {a})^2 + (y - {b})^2 < 0.2",
        f"abs(x + y - {a})",
        f"1 + 0.3*noise({rng.integers(99)}, 0.5)",
    ]
    return choices[rng.integers(len(choices))]


def random_trial(seed):
    rng = np.random.default_rng(seed)
    study, kernel, kind = (
        ("solve", "evolve", "solve", "eigen")[seed % 4],
        _kernel(rng),
        rng.choice(["dirichlet", "no-flux", "periodic"], p=[0.55, 0.3, 0.15]),
    )
    boundary = {"type": str(kind)} | (
        {"value": "0.5*x - y"} if kind == "dirichlet" and rng.random() < 0.3 and kernel["type"] != "fractional" else {}
    )
    region = None if kind == "periodic" else REGIONS[rng.integers(len(REGIONS))]
    grid = {"x": [-1, 1], "y": [-1, 1], "h": 2 / int(rng.integers(20, 56)), "region": region}
    tables = {"boundary": boundary, "grid": grid, "output": {"count": 2, "probes": [[-0.45, 0.1]]}}
    time = {"end": 0.5, "saves": 3} if study == "evolve" else None
    if seed % 4 == 2 or (study == "evolve" and rng.random() < 0.4):
        spreading = str(rng.choice(["0.02*laplace(u) + ", "0.02*laplace(u) - 0.1*dx(u) + ", ""]))
        fields = {
            "u": {"rate": f"{spreading}disperse(K, u) - u - 0.2*u^2 + 0.3*v + ({_data(rng)})", "initial": _data(rng)}
        }
        fields["v"] = {"rate": "conv(W, u) - 2*v", "initial": 0}
        kernels = {"K": kernel, "W": {"type": "gaussian", "scale": 0.15, "shift": [0.07, -0.1]}}
        return Trial(study, tables | {"kernels": kernels, "fields": fields, "time": time})
    equation = {
        "forcing": _data(rng),
        "absorption": f"0.3 + 0.2*abs({_data(rng)})",
        "reaction": str(rng.choice(["0", "-0.3*u^3"])),
    }
    return Trial(
        study, tables | {"kernel": kernel, "equation": equation, "time": time and time | {"initial": _data(rng)}}
    )
