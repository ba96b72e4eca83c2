"""The one moment from which on a linear fit of positions would gain most by a further effect.

A jump of the receiver's clock is such an effect, and so is a burn. Running sums weigh every fix
as the first that feels it, at the cost of a single fit.
"""

from dataclasses import dataclass

import numpy as np

from screener.basics.table import Array

FEWEST_ON_A_SIDE = 3  # fixes

_RIDGE = 1e-12  # of an effect's own size, for one that the fit can mimic wholly


@dataclass(frozen=True)
class Break:
    first: int  # the fix
    size: Array  # (d,)
    design: Array  # (m, 3, d): how the fixes change with that size


def _from_each_on(values: Array) -> Array:
    return np.asarray(np.cumsum(values[::-1], axis=0)[::-1])


def left_over(design: Array, misfits: Array) -> tuple[Array, Array]:
    """The residuals (m, 3) of least squares, and an orthonormal basis (m, 3, k) of what it removes.

    `design` (m, 3, k) and `misfits` (m, 3) are in sigmas, and each parameter has a unit prior.
    """
    count = design.shape[-1]
    basis, _ = np.linalg.qr(np.vstack([design.reshape(-1, count), np.eye(count)]))
    basis = basis[:-count].reshape(design.shape)
    return misfits - basis @ np.einsum("mak,ma->k", basis, misfits), basis


def best_break(design: Array, misfits: Array, shapes: Array, mixes: Array) -> Break:
    """An effect that starts at fix i changes each fix j from there on by shapes[j] @ mixes[i].

    `shapes` are (m, 3, s) and `mixes` (m, s, d). The rest is as for `left_over`.
    """
    residuals, basis = left_over(design, misfits)
    own = mixes.mT @ _from_each_on(shapes.mT @ shapes) @ mixes
    mimicked = _from_each_on(basis.mT @ shapes) @ mixes
    pulls = mixes.mT @ _from_each_on(shapes.mT @ residuals[..., None])
    ridge = _RIDGE * (1 + np.trace(own, axis1=1, axis2=2))[:, None, None] * np.eye(own.shape[-1])
    sizes = np.linalg.solve(own - mimicked.mT @ mimicked + ridge, pulls)
    gains = (sizes * pulls).sum(axis=(1, 2))
    first = FEWEST_ON_A_SIDE + int(np.argmax(gains[FEWEST_ON_A_SIDE : 1 - FEWEST_ON_A_SIDE]))
    effect = shapes @ mixes[first]
    effect[:first] = 0
    return Break(first, sizes[first, :, 0], effect)
