"""Row kernels for the gradient and the Hessian under a convex norm.

They compute what `operators` and `penalties` compute, in one pass and without
temporaries. Arrays are rows of a block with one ghost pixel at each end, so pixel
x sits at x + 1 and every inner loop is a branch-free unit-stride run. `sz` and `st` are None
where that axis is not coupled, and `across` for plain norms, which makes numba compile
those lines away.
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

    frames: int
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
    """A row and its neighbours in the plane, with 0 for one across an open edge."""

    here: int
    up: int
    down: int
    has_up: f32
    has_down: f32


class Planes(NamedTuple):
    """The same for the planes before and after it, along Z or along T."""

    front: int
    back: int
    front_up: int
    back_down: int
    has_front: f32
    has_back: f32


@helper
def _neighbours(layout: Layout, row: int) -> tuple[Rows, Planes, Planes]:
    frames, depth, height = layout.frames, layout.depth, layout.height
    t = row // (depth * height) if frames > 1 else 0
    z = row // height - t * depth if depth > 1 else 0
    y = row - (t * depth + z) * height
    up, down, has_up, has_down = _steps(y, height, 1, layout.periodic)
    at = Rows(row, row + up, row + down, has_up, has_down)
    return (
        at,
        _planes(at, _steps(z, depth, height, layout.periodic)),
        _planes(at, _steps(t, frames, depth * height, layout.periodic)),
    )


@helper
def _steps(index: int, size: int, rows: int, periodic: bool) -> tuple[int, int, f32, f32]:
    """How many rows away the two neighbours along an axis are, and whether they count."""
    first, last = index == 0, index + 1 == size
    before, after = size - 1 if first else -1, 1 - size if last else 1
    return before * rows, after * rows, f32(periodic or not first), f32(periodic or not last)


@helper
def _planes(at: Rows, steps: tuple[int, int, f32, f32]) -> Planes:
    front, back, has_front, has_back = steps
    return Planes(
        at.here + front, at.here + back, at.up + front, at.down + back, has_front, has_back
    )


@helper
def _stretch(along: f32, squared_length: f32) -> f32:
    """What the dual of |z|^2 - (e.z)^2 adds to |y|^2, given e.y and |e|^2."""
    return along * along / (f32(1) - squared_length)


# These three have short loops of their own, because LLVM gives up on one with all entries.


@helper
def _try_deep_entries(
    u: Array,
    q: Array,
    sides: Array,
    layout: Layout,
    at: Rows,
    to: Planes,
    scale: f32,
    rho: f32,
    first: int,
    entries: Array,
    sizes: Array,
) -> None:
    """The Hessian's three entries for Z or T before projection, their squares added up."""
    r, width, sy, sx = at.here, len(sizes), layout.sy, layout.sx
    for x in range(width):
        c = x + 1
        dz = u[r, c] - u[to.front, c]
        zz = scale * to.has_back * (u[to.back, c] - u[r, c] - dz)
        xz = ROOT2 * sx * sides[0, x] * (dz - u[r, x] + u[to.front, x])
        yz = ROOT2 * sy * at.has_up * (dz - u[at.up, c] + u[to.front_up, c])
        entries[first, x], entries[first + 1, x], entries[first + 2, x] = zz, xz, yz
    step = rho * scale * to.has_front
    for k in range(first, first + 3):
        for x in range(width):
            entries[k, x] = entry = q[3 + k, r, x + 1] + step * entries[k, x]
            sizes[x] += entry * entry


@helper
def _keep_deep_entries(
    q: Array, r: int, stay: f32, first: int, entries: Array, factors: Array
) -> None:
    width = len(factors)
    for k in range(first, first + 3):
        for x in range(width):
            q[3 + k, r, x + 1] = stay * q[3 + k, r, x + 1] + factors[x] * entries[k, x]
    q[4 + first, r, width + 1] = q[4 + first, r, 1]


@helper
def _add_deep_adjoint(
    q: Array, layout: Layout, at: Rows, to: Planes, scale: f32, first: int, out: Array
) -> None:
    r, zz, xz, yz = at.here, 3 + first, 4 + first, 5 + first
    for x in range(len(out)):
        c = x + 1
        out[x] += (
            scale * scale * (q[zz, to.front, c] - f32(2) * q[zz, r, c] + q[zz, to.back, c])
        )
    for x in range(len(out)):
        c, n = x + 1, x + 2
        mixed = q[xz, r, c] - q[xz, r, n] - q[xz, to.back, c] + q[xz, to.back, n]
        out[x] += ROOT2 * scale * layout.sx * mixed
    for x in range(len(out)):
        c = x + 1
        mixed = q[yz, r, c] - q[yz, at.down, c] + q[yz, to.back_down, c] - q[yz, to.back, c]
        out[x] += ROOT2 * scale * layout.sy * mixed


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
    st: f32 | None,
    first: Ball,
    second: Ball,
    row: int,
) -> None:
    """Advance one row of the gradient's multiplier p and the Hessian's q."""
    at, in_z, in_t = _neighbours(layout, row)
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
                pz = p[2, r, c] + rho * sz * in_z.has_back * (u[in_z.back, c] - u[r, c])
                size += pz * pz
            if st is not None:
                pt = p[3, r, c] + rho * st * in_t.has_back * (u[in_t.back, c] - u[r, c])
                size += pt * pt
            factor = relaxation * ball_factor(size, weight * local[weights, x])
            p[0, r, c] = stay * p[0, r, c] + factor * px
            p[1, r, c] = stay * p[1, r, c] + factor * py
            if sz is not None:
                p[2, r, c] = stay * p[2, r, c] + factor * pz
            if st is not None:
                p[3, r, c] = stay * p[3, r, c] + factor * pt
        p[0, r, 0] = p[0, r, width]

    weight, rho, relaxation = second
    if weight:
        if sz is not None:
            for x in range(width):
                factors[x] = 0
            _try_deep_entries(u, q, sides, layout, at, in_z, sz, rho, 0, spare, factors)
        if st is not None:
            _try_deep_entries(u, q, sides, layout, at, in_t, st, rho, 3, spare, factors)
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
            _keep_deep_entries(q, r, stay, 0, spare, factors)
        if st is not None:
            _keep_deep_entries(q, r, stay, 3, spare, factors)
        q[0, r, 0], q[0, r, width + 1] = q[0, r, width], q[0, r, 1]
        q[2, r, width + 1] = q[2, r, 1]


@helper
def _adjoint(
    p: Array,
    q: Array,
    layout: Layout,
    sz: f32 | None,
    st: f32 | None,
    first: Ball,
    second: Ball,
    row: int,
    out: Array,
) -> None:
    """One row of both adjoints. Multipliers of cut stencils are 0, so need no mask."""
    at, in_z, in_t = _neighbours(layout, row)
    r, sy, sx = at.here, layout.sy, layout.sx
    if first.weight:
        for x in range(len(out)):
            c = x + 1
            total = sx * (p[0, r, x] - p[0, r, c]) + sy * (p[1, at.up, c] - p[1, r, c])
            if sz is not None:
                total += sz * (p[2, in_z.front, c] - p[2, r, c])
            if st is not None:
                total += st * (p[3, in_t.front, c] - p[3, r, c])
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
            _add_deep_adjoint(q, layout, at, in_z, sz, 0, out)
        if st is not None:
            _add_deep_adjoint(q, layout, at, in_t, st, 3, out)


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
    st: f32 | None,
    first: Ball,
    second: Ball,
) -> None:
    """Run two passes for each row of `norms`: its squared change and squared norm."""
    width = len(line)
    for task in range(len(schedule)):
        stage, r = schedule[task, 0], schedule[task, 1]
        if stage % 2 == 0:
            _ascend(
                ahead, line, spare, p, q, local, across, sides, layout, sz, st, first, second, r
            )
            continue
        _adjoint(p, q, layout, sz, st, first, second, r, line)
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
    st: f32 | None,
    first: Ball,
    second: Ball,
) -> None:
    """ADMM's step for both terms, in three passes. TZYX `out` may be larger than `image`."""
    width = len(line)
    for task in range(len(schedule)):
        stage, r = schedule[task, 0], schedule[task, 1]
        plane, y = divmod(r, layout.height)
        t, z = divmod(plane, layout.depth)
        if stage == 0:
            for x in range(width):
                ghosted[r, x + 1] = image[t, z, y, x]
            ghosted[r, 0], ghosted[r, width + 1] = ghosted[r, width], ghosted[r, 1]
        elif stage == 1:
            _ascend(
                ghosted,
                line,
                spare,
                p,
                q,
                local,
                across,
                sides,
                layout,
                sz,
                st,
                first,
                second,
                r,
            )
        else:
            _adjoint(p, q, layout, sz, st, first, second, r, line)
            for x in range(width):
                out[t, z, y, x] += line[x]
