"""A matrix that commutes with the shifts of a periodic grid has waves for its modes."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Function, peak

_COMMUTES = 1e-7  # relative: as uniform as Newton's method leaves a state. Callers check the residuals


class Waves(NamedTuple):
    """Eigenvalues by wave, one for each field."""

    values: Array
    shape: tuple[int, int]
    norm: float  # the largest entry between fields

    def span(self, merits: Array, count: int) -> Array:
        """Real rows that span the waves of the best so many, in every field: their modes may be all but parallel."""
        fields = self.values.shape[1]
        chosen = np.unique(np.argsort(-merits, axis=None, kind="stable")[:count] // fields)
        spectra = np.arange(len(self.values)) == chosen[:, None]
        waves = np.fft.ifft2(spectra.reshape(-1, *self.shape)).reshape(len(chosen), -1)
        return np.kron(np.eye(fields), np.vstack([waves.real, waves.imag]))


def waves_of(apply: Function, fields: int, shape: tuple[int, int]) -> Waves | None:
    """None unless the matrix commutes with the shifts. Each field has the rows and columns of that `shape`."""

    def spectrum(v: Array) -> Array:
        return np.fft.fft2(v.reshape(fields, *shape)).reshape(fields, -1)

    nodes = shape[0] * shape[1]
    symbols = np.array([spectrum(apply(np.eye(1, fields * nodes, field * nodes)[0])) for field in range(fields)]).T
    probe = np.random.default_rng(0).standard_normal(fields * nodes)
    image = spectrum(apply(probe))
    if not peak(np.einsum("kij,jk->ik", symbols, spectrum(probe)) - image) <= _COMMUTES * peak(image):
        return None
    return Waves(np.linalg.eigvals(symbols), shape, peak(symbols))
