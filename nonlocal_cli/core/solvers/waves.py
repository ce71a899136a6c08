"""A matrix that commutes with the shifts of a periodic grid has waves for its modes."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Function, peak

_COMMUTES = 1e-7  # relative: as uniform as Newton's method leaves a state. The modes are only a start


class Waves(NamedTuple):
    """Eigenvalues by wave and branch, and the fields' amplitudes in each."""

    values: Array
    amplitudes: Array
    shape: tuple[int, int]

    def modes(self, merits: Array, count: int) -> Array:
        """Real rows that span the best so many."""
        waves, branches = np.unravel_index(np.argsort(-merits, axis=None, kind="stable")[:count], merits.shape)
        spectra = np.zeros((count, self.amplitudes.shape[1], len(self.values)), complex)
        spectra[np.arange(count), :, waves] = self.amplitudes[waves, :, branches]
        modes = np.fft.ifft2(spectra.reshape(count, -1, *self.shape)).reshape(count, -1)
        return np.vstack([modes.real, modes.imag])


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
    return Waves(*np.linalg.eig(symbols), shape)
