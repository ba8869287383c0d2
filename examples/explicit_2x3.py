"""The explicit perturbations of a generic 2×3 pencil: section 4.1 of Elmroth and Kågström."""

import numpy as np
from numpy.linalg import norm, svd

import kronsearch as ks


def drop(M, k=1):
    """M without its k smallest singular values."""
    U, values, VT = svd(M, full_matrices=False)
    values[-k:] = 0
    return U * values @ VT


def common_null_columns(pencil, k=1):
    return drop(np.vstack(pencil), k).reshape(pencil.shape)


def common_null_row(pencil):
    return np.array(np.hsplit(drop(np.hstack(pencil)), 2))


def closed_forms(A, B):
    """Table 4.2: eleven structures whose nearest pencil is known."""
    pencil = np.array([A, B])
    return {
        "L1 + J1": (drop(A), B),
        "L1 + N1": (A, drop(B)),
        "L0 + R2": common_null_columns(pencil),
        "L0 + J1 + N1": (drop(A), drop(B)),
        "L0 + L1 + L0T": common_null_row(pencil),
        "L0 + 2J1": (0 * A, B),
        "L0 + 2N1": (A, 0 * B),
        "2L0 + L1T": common_null_columns(pencil, 2),
        "2L0 + J1 + L0T": (0 * A, drop(B)),
        "2L0 + N1 + L0T": (drop(A), 0 * B),
        "3L0 + 2L0T": 0 * pencil,
    }


def explicit_distances(A, B):
    """Those, and the six that take two or three steps."""
    nearby = {text: np.array(pencil) for text, pencil in closed_forms(A, B).items()}
    nearby["L0 + J1 + R1"] = common_null_columns(nearby["L1 + J1"])
    nearby["L0 + R1 + N1"] = common_null_columns(nearby["L1 + N1"])
    nearby["2L0 + R1 + L0T"] = common_null_columns(nearby["L0 + L1 + L0T"], 2)
    nearby["L1 + R1"] = _trailing_null_column(np.array([A, B]))
    nearby["L0 + J2"] = _second_zero(nearby["L0 + J1 + R1"])
    nearby["L0 + N2"] = _second_zero(nearby["L0 + R1 + N1"][::-1])[::-1]
    return {text: norm(pencil - [A, B]) for text, pencil in nearby.items()}


def _trailing_null_column(pencil):
    """Give a common null vector to the last row of L2's staircase form."""
    null = svd(pencil[0])[2][-1]
    row = svd(pencil[1] @ null[:, None])[0][:, -1]
    trailing = row @ pencil
    return pencil + row[:, None] * (drop(trailing) - trailing)[:, None]


def _second_zero(pencil):
    """Zero the entry of S that holds the other eigenvalue, in the generalized Schur form."""
    form = ks.staircase(*pencil, first="zero")
    S = form.S.copy()
    S[-1, -1] = 0
    return form.P @ np.array([S, form.T]) @ form.Q.T
