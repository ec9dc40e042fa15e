"""Row kernels for the gradient and the Hessian under a convex norm.

They compute what `operators` and `penalties` compute, in one pass and without temporaries.
`fused.FusedTerms` lays out their arrays. Each row has a ghost of its last pixel before it and
of its first after it, so a vector's neighbours on the left and right are loads like any other.

Axes are numbered X, Y, and then the *deep* ones: Z and T, if they are coupled. The gradient has
an entry for each. The Hessian has XX, YY and XY, and then ZZ, XZ and YZ for each deep axis.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from .data import Proximal, proximal
from .jit import vector_kernel
from .vectors import (
    LANES,
    Memory,
    Sum,
    Value,
    copy,
    dot,
    is_number,
    load,
    loop,
    minimum,
    sqrt,
    store,
    when,
    where,
)

ROOT2, TINY = 2**0.5, 1e-30
#: Gives an operator's entries in one row, for the vector of pixels that starts at some x.
Entries = Callable[[Value], list[Value]]
#: The rows of the `masks`: whether a pixel has a neighbour on its left, on its right, and on
#: both sides; and whether it lies inside the block at all.
LEFT, RIGHT, BOTH, INSIDE = range(4)


class RowLayout(NamedTuple):
    """How a block's rows lie. Here and below, a kernel sees stand-ins for the fields."""

    width: Any
    #: The floats from one row to the next, in every array that is padded.
    stride: Any
    scales: tuple[Any, ...]
    masks: Any
    #: A `Link` for each row and each axis.
    links: Any


class Link(NamedTuple):
    """The rows before and after one, and a factor of 0 if that is across an open edge."""

    before: Value
    after: Value
    has_before: Value
    has_after: Value


class Terms(NamedTuple):
    """The multipliers of the gradient and the Hessian, and what their norms share; or None."""

    p: Any
    q: Any
    #: These two are only `with_slack`. The second holds all X parts, and then all Y parts.
    local: Any
    across: Any


class Ball(NamedTuple):
    """The constants of one term's multiplier step."""

    weight: Any
    rho: Any
    relaxation: Any


def _link(layout: RowLayout, row: Value, axis: int) -> Link:
    """Read a row's neighbours along an axis."""
    first = 4 * (row * len(layout.scales) + axis)
    return Link(*(layout.links[first + field] for field in range(4)))


def _line(layout: RowLayout, padded: Memory, row: Value) -> Memory:
    """Give the memory from where a row of a padded array starts."""
    return padded[LANES + row * layout.stride :]


def _entries(layout: RowLayout, multiplier: Memory, count: int, row: Value) -> list[Memory]:
    """Give one row of each of a multiplier's `count` entries."""
    return [_line(layout, multiplier, row * count + entry) for entry in range(count)]


def _mask(layout: RowLayout, which: int, x: Value) -> Value:
    """Read a vector of one of the layout's masks."""
    return load(layout.masks, which * layout.stride + x)


def _renew_ghosts(layout: RowLayout, line: Memory) -> None:
    """Copy a row's last pixel to before it, and its first to after it."""
    line[-1], line[layout.width] = line[layout.width - 1], line[0]


def _gradient(layout: RowLayout, u: Memory, row: Value, rho: Value) -> Entries:
    """Give rho times the gradient's entries in one row, as a function of x."""
    line, (sx, *scales) = partial(_line, layout, u), layout.scales
    links = [_link(layout, row, axis) for axis in range(1, len(layout.scales))]

    def at(x: Value) -> list[Value]:
        centre = load(line(row), x)
        entries = [rho * sx * _mask(layout, RIGHT, x) * (load(line(row), x + 1) - centre)]
        for scale, link in zip(scales, links, strict=True):
            entries.append(rho * scale * link.has_after * (load(line(link.after), x) - centre))
        return entries

    return at


def _hessian(layout: RowLayout, u: Memory, row: Value, rho: Value) -> Entries:
    """Give rho times the Hessian's entries in one row, as a function of x."""
    line, (sx, sy, *_) = partial(_line, layout, u), layout.scales
    links = [_link(layout, row, axis) for axis in range(1, len(layout.scales))]
    above, has_above = links[0].before, links[0].has_before
    above_before = [_link(layout, link.before, 1).before for link in links]

    def at(x: Value) -> list[Value]:
        centre, has_left = load(line(row), x), _mask(layout, LEFT, x)
        from_left = centre - load(line(row), x - 1)
        bend = load(line(row), x + 1) - centre - from_left
        entries = [rho * sx * sx * _mask(layout, BOTH, x) * bend]
        for axis, link in enumerate(links, 1):
            scale, before = layout.scales[axis], load(line(link.before), x)
            step, rise = rho * scale * link.has_before, centre - before
            bend = load(line(link.after), x) - centre - rise
            with_x = from_left - before + load(line(link.before), x - 1)
            entries.append(step * scale * link.has_after * bend)
            entries.append(step * ROOT2 * sx * has_left * with_x)
            if axis > 1:
                with_y = rise - load(line(above), x) + load(line(above_before[axis - 1]), x)
                entries.append(step * ROOT2 * sy * has_above * with_y)
        return entries

    return at


def _advance(
    y: list[Memory],
    x: Value,
    z: list[Value],
    e: list[Value],
    relaxed_radius: Value,
    relaxation: Value,
) -> None:
    """Move a multiplier toward y + z, scaled into its ball; see `SteeredNorm.stepper`."""
    old = [load(entry, x) for entry in y]
    if e:
        along = dot(e, z)
        z = [entry - along * part for entry, part in zip(z, e, strict=False)] + z[len(e) :]
    tried = [a + b for a, b in zip(old, z, strict=True)]
    size = dot(tried, tried, TINY)
    if e:
        along = dot(e, tried)
        size += along * along / dot(e, [-part for part in e], 1)
    factor = minimum(relaxed_radius / sqrt(size), relaxation)
    for entry, before, new in zip(y, old, tried, strict=True):
        store(entry, x, (1 - relaxation) * before + factor * new)


def _ascend(
    layout: RowLayout, terms: Terms, balls: tuple[Ball, ...], u: Memory, row: Value
) -> None:
    """Advance one row of both multipliers."""
    axes = len(layout.scales)
    orders = (terms.p, axes, _gradient), (terms.q, 3 * (axes - 1), _hessian)
    for (multiplier, count, operator), ball in zip(orders, balls, strict=True):
        if multiplier is None:
            continue
        y = _entries(layout, multiplier, count, row)
        derivatives = operator(layout, u, row, ball.rho)
        for x in loop(0, layout.width, LANES):
            pixel = row * layout.width + x
            radius, e = ball.relaxation * ball.weight, []
            if terms.local is not None:
                radius *= load(terms.local, pixel)
            if terms.across is not None:
                ex = load(terms.across, pixel)
                ey = load(terms.across, terms.across.size // 2 + pixel)
                e = [ex, ey] if operator is _gradient else [ex * ex, ey * ey, ROOT2 * ex * ey]
            _advance(y, x, derivatives(x), e, radius, ball.relaxation)
        for entry in y:
            _renew_ghosts(layout, entry)


def _adjoint(layout: RowLayout, terms: Terms, row: Value) -> Callable[[Value], Value]:
    """Give one row of the sum of both adjoints, as a function of x.

    The multipliers of cut stencils are 0, so they need no mask.
    """
    axes, (sx, sy, *_) = len(layout.scales), layout.scales
    links = [_link(layout, row, axis) for axis in range(1, axes)]
    below, below_after = links[0].after, [_link(layout, link.after, 1).after for link in links]

    def p(entry: int, row: Value, x: Value) -> Value:
        return load(_line(layout, terms.p, row * axes + entry), x)

    def q(entry: int, row: Value, x: Value) -> Value:
        return load(_line(layout, terms.q, row * 3 * (axes - 1) + entry), x)

    def of_gradient(x: Value) -> Value:
        falls = [p(0, row, x - 1) - p(0, row, x)]
        falls += [p(k, link.before, x) - p(k, row, x) for k, link in enumerate(links, 1)]
        return dot(falls, layout.scales)

    def of_hessian(x: Value) -> Value:
        pull = sx * sx * (q(0, row, x - 1) + q(0, row, x + 1) - 2 * q(0, row, x))
        for axis, (before, after, *_) in enumerate(links, 1):
            scale, k = layout.scales[axis], max(3 * (axis - 1), 1)
            pull += scale * scale * (q(k, before, x) + q(k, after, x) - 2 * q(k, row, x))
            here, behind = (q(k + 1, at, x) - q(k + 1, at, x + 1) for at in (row, after))
            pull += ROOT2 * scale * sx * (here - behind)
            if axis > 1:
                here = q(k + 2, row, x) - q(k + 2, below, x)
                behind = q(k + 2, after, x) - q(k + 2, below_after[axis - 1], x)
                pull += ROOT2 * scale * sy * (here - behind)
        return pull

    if terms.p is None or terms.q is None:
        return of_hessian if terms.p is None else of_gradient
    return lambda x: of_gradient(x) + of_hessian(x)


@vector_kernel
def primal_dual_sweeps(
    image: Memory,
    ahead: Memory,
    observed: Memory,
    norms: Memory,
    schedule: Memory,
    layout: RowLayout,
    terms: Terms,
    data: Proximal,
    tau: Value,
    balls: tuple[Ball, ...],
) -> None:
    """Run primal-dual iterations, each of two passes over the rows.

    `norms` gets each iteration's squared change and norm in each row.
    """
    for task in loop(schedule.shape[0]):
        stage, row = schedule[2 * task], schedule[2 * task + 1]
        with when((stage % 2).equals(0)):
            _ascend(layout, terms, balls, ahead, row)
        with when((stage % 2).equals(1)):
            pull, change, norm = _adjoint(layout, terms, row), Sum(), Sum()
            for x in loop(0, layout.width, LANES):
                old = load(_line(layout, image, row), x)
                f = load(observed, row * layout.width + x)
                new = proximal(data, old - tau * pull(x), f)
                move = balls[0].relaxation * (new - old)
                store(_line(layout, image, row), x, old + move)
                store(_line(layout, ahead, row), x, 2 * new - old)
                counts = where(is_number(f), _mask(layout, INSIDE, x), 0)
                change.add(counts * move * move)
                norm.add(counts * new * new)
            _renew_ghosts(layout, _line(layout, ahead, row))
            rows = norms.shape[2]
            norms[(stage - 1) * rows + row] = change.total
            norms[stage * rows + row] = norm.total


@vector_kernel
def ascend_and_add_adjoint(
    image: Memory,
    ghosted: Memory,
    out: Memory,
    starts: Memory,
    schedule: Memory,
    layout: RowLayout,
    terms: Terms,
    balls: tuple[Ball, ...],
) -> None:
    """Take ADMM's step for both terms, in three passes over the rows.

    `starts` has each row's place in `out`.
    """
    for task in loop(schedule.shape[0]):
        stage, row = schedule[2 * task], schedule[2 * task + 1]
        with when(stage.equals(0)):
            copy(image[row * layout.width :], _line(layout, ghosted, row), layout.width)
            _renew_ghosts(layout, _line(layout, ghosted, row))
        with when(stage.equals(1)):
            _ascend(layout, terms, balls, ghosted, row)
        with when(stage.equals(2)):
            pull, line = _adjoint(layout, terms, row), out[starts[row] :]
            for x in loop(0, layout.width, LANES):
                store(line, x, load(line, x) + pull(x) * _mask(layout, INSIDE, x))
