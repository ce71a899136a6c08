"""The sech problem solved the plain ways, from the paper's closed forms: what `nonlocal` is measured against."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve, solve_toeplitz, toeplitz


def system(L, cells):
    """The nodes, the first column of the matrix and the right-hand side."""
    h = 2 * L / cells
    x, F = -L + h * np.arange(1, cells), np.exp(-h * np.arange(cells + 2)) / 2
    w = np.append(0, np.diff(F, 2) / h)
    w[1] = (2 - np.exp(-h) * (h * h + 2 * h + 2)) / (2 * h * h) + F[1] + (F[2] - F[1]) / h
    w[-1] = -F[cells] + (F[cells - 1] - F[cells]) / h
    column = np.append(2 * w.sum() + np.exp(-2 * L), -w[1 : cells - 1])
    size = 4 * cells
    outside = 1 / np.cosh(L + h * np.arange(cells))
    near = np.fft.irfft(np.fft.rfft(w[1:], size) * np.fft.rfft(outside, size).conj())[: cells - 1]
    far = np.exp(x) * np.log1p(np.exp(-4 * L - 2 * x)) / 2
    forcing = 1 / np.cosh(x) - abs(x) * np.exp(-abs(x)) - np.cosh(x) * np.log1p(np.exp(-2 * abs(x)))
    return x, column, forcing + near + near[::-1] + far + far[::-1]


def dense_lu(L, cells):
    """The largest error."""
    x, column, rhs = system(L, cells)
    return abs(
        lu_solve(lu_factor(toeplitz(column).T, overwrite_a=True, check_finite=False), rhs) - 1 / np.cosh(x)
    ).max()


def levinson(L, cells):
    x, column, rhs = system(L, cells)
    return abs(solve_toeplitz(column, rhs, check_finite=False) - 1 / np.cosh(x)).max()


def competition(start, length, end, stepper, tolerance):
    """u_t = 0.003 Δu + u (1 − W∗u) on a periodic square, as one would write it for oneself."""
    from scipy.integrate import solve_ivp
    from scipy.special import j1

    n = len(start)
    k = 2 * np.pi / length * np.hypot(np.fft.fftfreq(n, 1 / n)[:, None], np.arange(n // 2 + 1)) + 1e-30
    diffusion, kernel = -0.003 * k**2, 2 * j1(k) / k

    def rate(_, u):
        modes = np.fft.rfft2(u.reshape(n, n))
        return np.fft.irfft2(diffusion * modes).ravel() + u * (1 - np.fft.irfft2(kernel * modes).ravel())

    return solve_ivp(rate, (0, end), start.ravel(), stepper, [end], rtol=tolerance, atol=tolerance).y.reshape(n, n)
