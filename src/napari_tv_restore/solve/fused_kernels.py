"""Row kernels for the gradient and the Hessian under a convex norm.

They compute what `operators` and `penalties` compute, in one pass and without
temporaries. Arrays are rows of a ZYX block with one ghost pixel at each end, so pixel
x sits at x + 1 and every inner loop is a branch-free unit-stride run. `sz` is None for
planes and `across` for plain norms, which makes numba compile those lines away.
"""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .data import proximal
from .jit import helper, kernel
from .penalties import TINY, ball_factor

f32 = np.float32
ROOT2 = f32(2**0.5)


class Layout(NamedTuple):
    """The grid, in the form that the kernels take."""

    depth: int
    height: int
    periodic: bool
    sy: f32
    sx: f32


class Ball(NamedTuple):
    """The constants of one term's multiplier step. A weight of 0 skips the term."""

    weight: f32
    rho: f32
    relaxation: f32


class Rows(NamedTuple):
    """A row and its neighbours, with 0 for a neighbour across an open edge."""

    here: int
    up: int
    down: int
    front: int
    back: int
    front_up: int
    back_down: int
    has_up: f32
    has_down: f32
    has_front: f32
    has_back: f32


@helper
def _rows(layout: Layout, row: int) -> Rows:
    depth, height, periodic = layout.depth, layout.height, layout.periodic
    z = row // height if depth > 1 else 0
    y = row - z * height
    up, down = y - 1 if y else height - 1, y + 1 if y + 1 < height else 0
    front, back = z - 1 if z else depth - 1, z + 1 if z + 1 < depth else 0
    return Rows(
        row,
        z * height + up,
        z * height + down,
        front * height + y,
        back * height + y,
        front * height + up,
        back * height + down,
        f32(periodic or y > 0),
        f32(periodic or down > 0),
        f32(periodic or z > 0),
        f32(periodic or back > 0),
    )


@helper
def _stretch(along: f32, squared_length: f32) -> f32:
    """What the dual of |z|^2 - (e.z)^2 adds to |y|^2, given e.y and |e|^2."""
    return along * along / (f32(1) - squared_length)


@helper
def _ascend(
    u: Array,
    factors: Array,
    spare: Array,
    p: Array,
    q: Array,
    local: Array,
    across: Array | None,
    sides: Array,
    layout: Layout,
    sz: f32 | None,
    first: Ball,
    second: Ball,
    row: int,
) -> None:
    """Advance one row of the gradient's multiplier p and the Hessian's q."""
    at = _rows(layout, row)
    r, width, sy, sx = at.here, sides.shape[1], layout.sy, layout.sx
    weights = r if len(local) > 1 else 0

    weight, rho, relaxation = first
    stay = f32(1) - relaxation
    if weight:
        for x in range(width):
            c = x + 1
            dx = rho * sx * sides[1, x] * (u[r, x + 2] - u[r, c])
            dy = rho * sy * at.has_down * (u[at.down, c] - u[r, c])
            px, py, size = p[0, r, c] + dx, p[1, r, c] + dy, TINY
            if across is not None:
                ex, ey = across[0, r, x], across[1, r, x]
                along = ex * dx + ey * dy
                px, py = px - along * ex, py - along * ey
                size += _stretch(ex * px + ey * py, ex * ex + ey * ey)
            size += px * px + py * py
            if sz is not None:
                pz = p[2, r, c] + rho * sz * at.has_back * (u[at.back, c] - u[r, c])
                size += pz * pz
            factor = relaxation * ball_factor(size, weight * local[weights, x])
            p[0, r, c] = stay * p[0, r, c] + factor * px
            p[1, r, c] = stay * p[1, r, c] + factor * py
            if sz is not None:
                p[2, r, c] = stay * p[2, r, c] + factor * pz
        p[0, r, 0] = p[0, r, width]

    weight, rho, relaxation = second
    if weight:
        if sz is not None:
            # In loops of their own, because LLVM gives up on one with all six entries.
            cz = rho * sz * at.has_front
            for x in range(width):
                c = x + 1
                dz = u[r, c] - u[at.front, c]
                zz = sz * at.has_back * (u[at.back, c] - u[r, c] - dz)
                xz = ROOT2 * sx * sides[0, x] * (dz - u[r, x] + u[at.front, x])
                yz = ROOT2 * sy * at.has_up * (dz - u[at.up, c] + u[at.front_up, c])
                spare[0, x], spare[1, x], spare[2, x] = zz, xz, yz
                factors[x] = 0
            for k in range(3):
                for x in range(width):
                    spare[k, x] = entry = q[3 + k, r, x + 1] + cz * spare[k, x]
                    factors[x] += entry * entry
        cxx, cyy = rho * sx * sx, rho * sy * sy * at.has_up * at.has_down
        cxy = rho * ROOT2 * sx * sy * at.has_up
        for x in range(width):
            c = x + 1
            dx, dy = u[r, c] - u[r, x], u[r, c] - u[at.up, c]
            inner = sides[0, x] * sides[1, x]
            dxx = cxx * inner * (u[r, x + 2] - u[r, c] - dx)
            dyy = cyy * (u[at.down, c] - u[r, c] - dy)
            dxy = cxy * sides[0, x] * (dx - u[at.up, c] + u[at.up, x])
            xx, yy, xy, size = q[0, r, c] + dxx, q[1, r, c] + dyy, q[2, r, c] + dxy, TINY
            if across is not None:
                ex, ey = across[0, r, x], across[1, r, x]
                exx, eyy, exy = ex * ex, ey * ey, ROOT2 * ex * ey
                along = exx * dxx + eyy * dyy + exy * dxy
                xx, yy, xy = xx - along * exx, yy - along * eyy, xy - along * exy
                size += _stretch(exx * xx + eyy * yy + exy * xy, (exx + eyy) * (exx + eyy))
            size += xx * xx + yy * yy + xy * xy
            if sz is not None:
                size += factors[x]
            factor = relaxation * ball_factor(size, weight * local[weights, x])
            q[0, r, c] = stay * q[0, r, c] + factor * xx
            q[1, r, c] = stay * q[1, r, c] + factor * yy
            q[2, r, c] = stay * q[2, r, c] + factor * xy
            if sz is not None:
                factors[x] = factor
        if sz is not None:
            for k in range(3):
                for x in range(width):
                    q[3 + k, r, x + 1] = stay * q[3 + k, r, x + 1] + factors[x] * spare[k, x]
        q[0, r, 0], q[0, r, width + 1] = q[0, r, width], q[0, r, 1]
        q[2, r, width + 1] = q[2, r, 1]
        if sz is not None:
            q[4, r, width + 1] = q[4, r, 1]


@helper
def _adjoint(
    p: Array,
    q: Array,
    layout: Layout,
    sz: f32 | None,
    first: Ball,
    second: Ball,
    row: int,
    out: Array,
) -> None:
    """One row of both adjoints. Multipliers of cut stencils are 0, so need no mask."""
    at = _rows(layout, row)
    r, sy, sx = at.here, layout.sy, layout.sx
    if first.weight:
        for x in range(len(out)):
            c = x + 1
            total = sx * (p[0, r, x] - p[0, r, c]) + sy * (p[1, at.up, c] - p[1, r, c])
            if sz is not None:
                total += sz * (p[2, at.front, c] - p[2, r, c])
            out[x] = total
    else:
        for x in range(len(out)):
            out[x] = 0
    if second.weight:
        for x in range(len(out)):
            c, n = x + 1, x + 2
            xx = q[0, r, x] - f32(2) * q[0, r, c] + q[0, r, n]
            yy = q[1, at.up, c] - f32(2) * q[1, r, c] + q[1, at.down, c]
            xy = q[2, r, c] - q[2, r, n] - q[2, at.down, c] + q[2, at.down, n]
            out[x] += sx * sx * xx + sy * sy * yy + ROOT2 * sx * sy * xy
        if sz is not None:
            # Again in short loops, for LLVM's sake.
            for x in range(len(out)):
                c = x + 1
                out[x] += sz * sz * (q[3, at.front, c] - f32(2) * q[3, r, c] + q[3, at.back, c])
            for x in range(len(out)):
                c, n = x + 1, x + 2
                xz = q[4, r, c] - q[4, r, n] - q[4, at.back, c] + q[4, at.back, n]
                out[x] += ROOT2 * sz * sx * xz
            for x in range(len(out)):
                c = x + 1
                yz = q[5, r, c] - q[5, at.down, c] + q[5, at.back_down, c] - q[5, at.back, c]
                out[x] += ROOT2 * sz * sy * yz


@kernel
def primal_dual_sweeps(
    image: Array,
    ahead: Array,
    observed: Array,
    kind: int,
    coefficients: tuple[f32, ...],
    tau: f32,
    norms: Array,
    schedule: Array,
    line: Array,
    spare: Array,
    p: Array,
    q: Array,
    local: Array,
    across: Array | None,
    sides: Array,
    layout: Layout,
    sz: f32 | None,
    first: Ball,
    second: Ball,
) -> None:
    """Run two passes for each row of `norms`: its squared change and squared norm."""
    width = len(line)
    for task in range(len(schedule)):
        stage, r = schedule[task, 0], schedule[task, 1]
        if stage % 2 == 0:
            _ascend(
                ahead, line, spare, p, q, local, across, sides, layout, sz, first, second, r
            )
            continue
        _adjoint(p, q, layout, sz, first, second, r, line)
        change = norm = f32(0)
        for x in range(width):
            old, f = image[r, x], observed[r, x]
            new = proximal(kind, coefficients, old - tau * line[x], f)
            move = first.relaxation * (new - old)
            image[r, x] = old + move
            ahead[r, x + 1] = f32(2) * new - old
            present = f32(f == f)
            change += present * move * move
            norm += present * new * new
        ahead[r, 0], ahead[r, width + 1] = ahead[r, width], ahead[r, 1]
        norms[stage // 2, 0] += change
        norms[stage // 2, 1] += norm


@kernel
def ascend_and_add_adjoint(
    image: Array,
    ghosted: Array,
    out: Array,
    schedule: Array,
    line: Array,
    spare: Array,
    p: Array,
    q: Array,
    local: Array,
    across: Array | None,
    sides: Array,
    layout: Layout,
    sz: f32 | None,
    first: Ball,
    second: Ball,
) -> None:
    """ADMM's step for both terms, in three passes. `out` may be larger than `image`."""
    width = len(line)
    for task in range(len(schedule)):
        stage, r = schedule[task, 0], schedule[task, 1]
        z, y = divmod(r, layout.height)
        if stage == 0:
            for x in range(width):
                ghosted[r, x + 1] = image[z, y, x]
            ghosted[r, 0], ghosted[r, width + 1] = ghosted[r, width], ghosted[r, 1]
        elif stage == 1:
            _ascend(
                ghosted, line, spare, p, q, local, across, sides, layout, sz, first, second, r
            )
        else:
            _adjoint(p, q, layout, sz, first, second, r, line)
            for x in range(width):
                out[z, y, x] += line[x]
