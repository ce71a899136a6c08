"""The schemes written out literally: a dense matrix, with every integral from scipy's `quad`."""

import numpy as np
from scipy.integrate import quad


def integral(function, a, b):
    return quad(function, a, b, epsabs=1e-15, epsrel=1e-13, limit=200)[0]


def weights(nu, h, M):
    """w[j] for |j| ≤ M, and A."""
    w = {0: 0.0}
    for j in range(1, M + 1):
        rising = integral(lambda y, j=j: (y / h - j + 1) * nu(y), (j - 1) * h, j * h) if j > 1 else 0.0
        falling = integral(lambda y, j=j: (j + 1 - y / h) * nu(y), j * h, (j + 1) * h) if j < M else 0.0
        w[j] = w[-j] = rising + falling + (integral(lambda y: y * y * nu(y), 0, h) / h**2 if j == 1 else 0.0)
    return w, 2 * integral(nu, M * h, np.inf)


def solve(nu, f, a, b, M, left, right):
    """Each end is ("given", g) or ("decay", profile). Returns the unknown nodes and u."""
    h = (b - a) / M
    w, A = weights(nu, h, M)
    unknown = list(range(left[0] == "given", M + (right[0] == "decay")))
    x = np.array([(a * (M - i) + b * i) / M for i in unknown])
    matrix, rhs = np.zeros((len(x), len(x))), np.array([f(point) for point in x], float)

    def beyond(row, side, amount):
        """`amount` is a weighted sum of that side's function."""
        (kind, g), column, end = (left, 0, a) if side < 0 else (right, -1, b)
        if kind == "given":
            rhs[row] += amount
        else:
            matrix[row, column] -= amount / g(end)

    for row, i in enumerate(unknown):
        matrix[row, row] += sum(w.values()) + A
        for j in range(-M, M + 1):
            if unknown[0] <= i - j <= unknown[-1]:
                matrix[row, i - j - unknown[0]] -= w[j]
            else:
                side = -1 if i - j < unknown[0] else 1
                beyond(row, side, w[j] * (left if side < 0 else right)[1](a + (i - j) * h))
        for side, (_, g) in ((-1, left), (1, right)):
            beyond(row, side, integral(lambda y, g=g, side=side, at=x[row]: g(at + side * y) * nu(y), M * h, np.inf))
    return x, np.linalg.solve(matrix, rhs)


def solve_closed(nu, f, c, a, b, M):
    """No flux: cell centres, and only the terms between them."""
    h = (b - a) / M
    w, _ = weights(nu, h, M)
    x = a + h * (np.arange(M) + 0.5)
    coupling = np.array([[w[i - k] for k in range(M)] for i in range(M)])
    return x, np.linalg.solve(np.diag(coupling.sum(axis=1) + c(x)) - coupling, f(x))
