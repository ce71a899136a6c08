"""Seeded models with chosen solutions, over every kind of term, kernel and boundary."""

import numpy as np
from cases import PERIODIC, REAL_LINE, dirichlet, formula, mixed, model, neumann

KERNELS = [
    {"type": "gaussian", "scale": 0.4},
    {"type": "exponential", "scale": 0.3, "shift": 0.37},
    {"type": "tophat", "scale": 0.6, "shift": -0.25},
    formula("where(y > 0, 2*exp(-2*y), 0)", even=False),
    formula("exp(-y)/sqrt(y)", support=1, normalize=True),
    formula("1/(1 + (2*y)^2)^2", normalize=True),
    {"type": "gaussian", "scale": 0.3, "shift": 0.8},
]
RATES = [
    ("disperse(K, u) - 2*u + v/2", "conv(K, u)/2 - 3*v"),
    ("0.3*dxx(u) - dx(u) + conv(K, u*v)/4 - 2*u", "disperse(K, v) - v - v^3 + u/2"),
    ("conv(K, tanh(u + v))/2 - 2*u", "0.1*dxx(v) - v*(2 + conv(K, u)/4)"),
    ("dx((1 + u^2)*dx(u)) - dx(u*dx(v))/4 - 2*u", "dxx(v) + disperse(K, (2 + sin(u))*v) - 2*v"),
    ("disperse(K, u) - 2*u + sech(x)*integral(v)/9", "(1 + sech(x))*dxx(v) - 2*v + dx(conv(K, u))/2"),
]
WITH_INTEGRAL = 4


def problem(seed, h=None, tolerance=1e-8):
    rng = np.random.default_rng(seed)
    kernel, rates, kind = KERNELS[seed % len(KERNELS)], seed % len(RATES), seed % 4
    c, w = round(rng.uniform(-0.5, 0.5), 2), round(rng.uniform(0.5, 1), 2)
    exact = [f"exp(-((x - {c})/{w})^2)", f"0.01*cos(2*x)*exp(-x^2/{w})"]
    if kind == 0:
        exact = [f"exp(sin(pi*(x - {c})/L))/3", "0.01*cos(2*pi*x/L)"]
    kind = 1 if rates == WITH_INTEGRAL and kind > 1 else kind
    boundaries = [[PERIODIC, dirichlet(u), REAL_LINE, mixed(dirichlet(u), neumann(decay=2))][kind] for u in exact]
    fields = {
        name: {"rate": rate, "exact": u, "guess": f"0.9*{u}", "manufactured": True, "boundary": boundary}
        for name, rate, u, boundary in zip("uv", RATES[rates], exact, boundaries, strict=True)
    }
    return model(fields, {"K": kernel}, L=5 if kind > 1 else 1.5, h=h, solver={"tolerance": tolerance})
