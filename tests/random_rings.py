"""Random linear models on a ring, with coefficients that vary, and their spectra by Hill's method."""

import numpy as np
from cases import PERIODIC, model, named

WAVES = 120  # either way; no kernel here acts on the shortest


def _kernel(rng):
    shape, scale = rng.choice(["gaussian", "tophat"]), round(10 ** rng.uniform(-0.7, -0.1), 2)
    shift = round(rng.uniform(-0.5, 0.5), 2) * (rng.random() < 0.4)

    def transform(k):
        even = np.exp(-((scale * k) ** 2) / 2) if shape == "gaussian" else np.sinc(scale * k / np.pi)
        return even * np.exp(-1j * k * shift)

    return named(str(shape), scale, shift=shift), transform


def _terms(rng, own, names, transform):
    """Each is its text, the field that it acts on and its symbol."""
    other = names[rng.integers(len(names))]
    diffusion, speed = float(f"{10 ** rng.uniform(-2.3, -0.5):.2g}"), round(10 ** rng.uniform(-1, 1.2), 1)
    if diffuses := rng.random() < 0.8:
        yield f"{diffusion}*dxx({own})", own, lambda k: -diffusion * k**2
    if diffuses and rng.random() < 0.5:
        yield f"{speed}*dx({own})", own, lambda k: 1j * speed * k
    weight = round(rng.normal(0, 3), 1)
    yield f"{weight}*conv(K, {other})", other, lambda k: weight * transform(k)
    for name in names:
        factor = round(rng.normal(0, 1) * (10 if rng.random() < 0.2 else 1), 1)
        yield f"{factor}*{name}", name, lambda k, factor=factor: factor + 0 * k


def random_ring(seed, crossings=0):
    """A case, and all its rates, the least stable first. Its branch adds p to each, until so many have crossed."""
    rng = np.random.default_rng(seed)
    names, L, (kernel, transform) = list("uvw")[: rng.integers(1, 4)], int(rng.integers(1, 5)), _kernel(rng)
    k, rates = np.pi / L * np.arange(-WAVES, WAVES + 1), {}
    blocks = {(row, column): np.zeros((len(k), len(k)), complex) for row in names for column in names}
    for own in names:
        terms, depth = list(_terms(rng, own, names, transform)), round(rng.uniform(0.1, 1), 1)
        rates[own] = " + ".join([f"({text})" for text, *_ in terms] + [f"{depth}*cos(pi*x/{L})*{own}"])
        blocks[own, own] += depth / 2 * (np.eye(len(k), k=1) + np.eye(len(k), k=-1))
        for _, name, symbol in terms:
            blocks[own, name] += np.diag(symbol(k))
    values = np.linalg.eigvals(np.block([[blocks[row, column] for column in names] for row in names]))
    values, tables = values[np.argsort(-values.real)], {}
    if crossings:
        rates = {own: f"{rate} + p*{own} - {own}^3" for own, rate in rates.items()}
        end = -values[crossings - 1].real + 0.01
        tables = {"parameters": {"p": -values[0].real - 0.1}, "branch": {"parameter": "p", "to": end}}
    return model(rates, {"K": kernel}, PERIODIC, L, **tables), values
