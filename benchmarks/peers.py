"""What kronsearch is measured against."""

import numpy as np
import pymanopt
from pymanopt.manifolds import Product, Stiefel
from pymanopt.optimizers import TrustRegions


def numpy_staircase(A, B, at_zero, at_infinity):
    """Section 4.2 of Elmroth and Kågström, plainly: two SVDs a stair, and no P or Q."""
    total = 0.0
    for stairs in (at_zero, [(columns, rows) for rows, columns in at_infinity]):
        for rows, columns in stairs:
            if not A.size:
                break
            _, values, VT = np.linalg.svd(A)
            kept = A.shape[1] - columns
            total += values[kept:] @ values[kept:]
            U, values, _ = np.linalg.svd(B @ VT[kept:].T)
            total += values[rows:] @ values[rows:]
            left, right = U[:, rows:].T, VT[:kept].T
            A, B = left @ A @ right, left @ B @ right
        A, B = B.T, A.T
    return np.sqrt(total)


class _Reached(Exception):
    """Ends Pymanopt's run, which has no stopping rule on the cost."""


def trust_regions(pencil, masks, P, Q, goal):
    """Pymanopt on ‖masks ∘ PᵀXQ‖², with exact gradient and Hessian, up to the distance `goal`."""
    manifold = Product([Stiefel(len(U), len(U)) for U in (P, Q)])
    function, flipped = pymanopt.function.numpy(manifold), pencil.swapaxes(1, 2).copy()
    at = {}

    def parts(P, Q):
        """Shared by the many Hessian products at one point."""
        if at.get("P") is not P or at.get("Q") is not Q:
            XQ, XP = pencil @ Q, flipped @ P
            at.update(P=P, Q=Q, parts=(XQ, XP, masks * (P.T @ XQ)))
        return at["parts"]

    @function
    def cost(P, Q):
        R = parts(P, Q)[2]
        if (square := np.vdot(R, R)) <= goal**2:
            raise _Reached(np.sqrt(square))
        return square

    @function
    def gradient(P, Q):
        XQ, XP, R = parts(P, Q)
        return [2 * (XQ @ R.swapaxes(1, 2)).sum(0), 2 * (XP @ R).sum(0)]

    @function
    def hessian(P, Q, dP, dQ):
        (XQ, XP, R), dXQ, dXP = parts(P, Q), pencil @ dQ, flipped @ dP
        dR = masks * (dP.T @ XQ + P.T @ dXQ)
        rows = dXQ @ R.swapaxes(1, 2) + XQ @ dR.swapaxes(1, 2)
        return [2 * rows.sum(0), 2 * (dXP @ R + XP @ dR).sum(0)]

    problem = pymanopt.Problem(
        manifold, cost, euclidean_gradient=gradient, euclidean_hessian=hessian
    )
    optimizer = TrustRegions(max_iterations=60, min_gradient_norm=1e-5, verbosity=0)
    try:
        return np.sqrt(optimizer.run(problem, initial_point=[P, Q]).cost)
    except _Reached as reached:
        return reached.args[0]
