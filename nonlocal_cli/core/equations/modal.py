"""A model on many Fourier modes of the line. Differences would be a poor guide to its high derivatives."""

from functools import cached_property, partial

import numpy as np

from ..solvers.system import Inverse, Shift
from ..support.arrays import Array, Function
from .jacobian import CHEAP, FOR_STEPS, Jacobian

_FOR_SOLVES = 1e-13  # the residual that GMRES may leave
_USEFUL = 0.7  # the share of a probe that the modes may leave; with more, coefficients vary too much for their means


class ModalJacobian(Jacobian):
    """The fields have the same nodes, and each stage has its symbol on the waves of `rfft`."""

    @cached_property
    def _symbols(self) -> Array:
        """By wave of `fft`, the matrix between the fields, with every coefficient at its mean."""
        fields, count = len(self._rates), len(self._shared.places[0])
        rates = self._at_means({index: np.eye(fields)[:, [index]] for index in range(fields)}, False, np.mean)
        half = -np.array([rate + np.zeros((fields, count // 2 + 1), complex) for rate in rates])
        return np.concatenate([half, half[..., -2:0:-1].conj()], axis=-1).transpose(2, 0, 1)

    def _by_modes(self, shift: Shift) -> Function:
        fields = len(self._rates)
        inverses = np.linalg.inv(self._symbols + np.mean(shift) * np.eye(fields))

        def solve(rhs: Array) -> Array:
            found = np.fft.ifft(np.einsum("kij,jk->ik", inverses, np.fft.fft(rhs.reshape(fields, -1)))).ravel()
            return found if np.iscomplexobj(rhs) or np.iscomplexobj(shift) else found.real

        return solve

    def inverse(self, shift: Shift = 0.0, many: bool = False) -> Inverse:
        try:
            near = self._by_modes(shift)
        except np.linalg.LinAlgError:
            return super().inverse(shift, many)
        probe = np.random.default_rng(0).standard_normal(self._shared.size)
        left = near(self.apply(probe) + shift * probe) - probe
        if not np.linalg.norm(left) < _USEFUL * np.linalg.norm(probe):
            return super().inverse(shift, many)
        solve = self._iterated(self._counted(near), shift)
        if self._shared.stepping:
            return Inverse(partial(solve, FOR_STEPS), cheap=False)
        return Inverse(partial(solve, _FOR_SOLVES), cheap=self._shared.size <= CHEAP, down_to=solve)
