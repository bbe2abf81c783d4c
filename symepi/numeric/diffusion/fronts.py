"""Finding the fronts of a simulated profile, and measuring their speeds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from symepi.model.result import internal

WINDOW = 0.25
"""Speeds are fitted over this last share of the run."""

_FAINTEST = 2e-3
_FOOT = 0.05
_DIP = 0.3
_RESHAPED = 0.2


@dataclass(frozen=True, kw_only=True, eq=False)
class Front:
    """A step of the profile from the value `left` to the value `right`; a positive `speed` is rightwards.

    It is tracked where the profile crosses `level`, halfway up its leading flank. `peak` is its greatest
    value, which is above both sides in a pulse. `advancing` says that the higher side gains ground.
    `width` is the flank's height over its steepest slope, and `drift` is the change of speed from the
    first half of the fit to the second. `track` holds its position at each time, or NaN.
    """

    speed: float
    position: float
    left: float
    right: float
    peak: float
    level: float
    width: float
    drift: float
    advancing: bool
    track: np.ndarray = internal()


def find_fronts(x: np.ndarray, t: np.ndarray, u: np.ndarray, grows: bool = False) -> list[Front]:
    """The fronts of the last row of `u`, from left to right, each followed back through the rows.

    Where a trace of `u` `grows`, a foot that gains ground is a front; elsewhere it is mere diffusion.
    """
    fronts: list[Front] = []
    for first, last in (
        part for flank in _flanks(u[-1]) for part in (_parted(u, *flank) if grows else [flank])
    ):
        front = _measure(x, t, u, first, last)
        if front is not None and fronts and _together(fronts[-1], front):
            fronts[-1] = _merged(fronts[-1], front)
        elif front is not None:
            fronts.append(front)
    return fronts


def _parted(u: np.ndarray, first: int, last: int) -> list[tuple[int, int]]:
    """A flank whose middle sinks while its foot gains ground is two, which have yet to draw apart."""
    now, before = (row[first : last + 1] for row in (u[-1], u[round((1 - WINDOW) * (len(u) - 1))]))
    rising = np.flatnonzero((now > before) & (now > _FOOT * now.max()))
    if not rising.size or now.min() > _FAINTEST * now.max() or now[rising].max() > now.max() / 2:
        return [(first, last)]
    cut = first + int(rising[now[rising].argmax()])
    return [(first, cut), (cut, last)] if first < cut < last else [(first, last)]


def _flanks(u: np.ndarray) -> list[tuple[int, int]]:
    """The stretches over which the profile rises or falls, cut where it levels off between two steps."""
    slope, least = np.diff(u), _FAINTEST * np.abs(u).max()
    turns = [0, *(np.flatnonzero(np.diff(slope > 0)) + 1), len(slope)]
    pending, found = list(zip(turns[:-1], turns[1:], strict=True)), []
    while pending:
        first, last = pending.pop()
        if not abs(u[last] - u[first]) > least:
            continue
        steep = np.abs(slope[first:last])
        walls = np.minimum(np.maximum.accumulate(steep), np.maximum.accumulate(steep[::-1])[::-1])
        parts = np.minimum(np.abs(u[first:last] - u[first]), np.abs(u[first:last] - u[last]))
        dips = np.flatnonzero((steep < _DIP * walls) & (parts > least))
        if dips.size:
            cut = first + int(dips[np.argmin(steep[dips] / walls[dips])])
            pending += [(first, cut), (cut, last)]
        else:
            found.append((int(first), int(last)))
    return sorted(found)


def _measure(x: np.ndarray, t: np.ndarray, u: np.ndarray, first: int, last: int) -> Front | None:
    """None if the flank is lost within the window of the fit, clings to a wall, or is a passing ripple."""
    left, right = float(u[-1, first]), float(u[-1, last])
    level, sign = (left + right) / 2, np.sign(right - left)
    track = np.full(len(t), np.nan)
    near = x[first + np.abs(u[-1, first : last + 1] - level).argmin()]
    for frame in reversed(range(len(t))):
        gap = sign * (u[frame] - level)
        at = np.flatnonzero((gap[:-1] < 0) & (gap[1:] >= 0))
        if not at.size:
            break
        places = x[at] + (x[1] - x[0]) * gap[at] / (gap[at] - gap[at + 1])
        near = track[frame] = places[np.abs(places - near).argmin()]
    count = max(3, 1 + round(WINDOW * (len(t) - 1)))
    times, places = t[-count:], track[-count:]
    if len(t) < count or np.isnan(places).any():
        return None
    speed, early, late = (
        float(np.polyfit(times[part] - times[0], places[part], 1)[0])
        for part in (slice(None), slice(count // 2 + 1), slice(count // 2, None))
    )
    width = float(abs(right - left) * (x[1] - x[0]) / np.abs(np.diff(u[-1, first : last + 1])).max())
    leading = min(abs(left), abs(right)) < _FAINTEST * np.abs(u[-1]).max()
    still = np.ptp(places) < (0.1 if leading else 0.3) * width
    if still and min(places[-1] - x[0], x[-1] - places[-1]) < 2 * width:
        return None
    around = np.linspace(-width, width, 9)
    before, after = np.interp(places[0] + around, x, u[-count]), np.interp(places[-1] + around, x, u[-1])
    if not leading and np.abs(after - before).max() > _RESHAPED * abs(right - left):
        return None
    return Front(
        speed=speed,
        position=float(track[-1]),
        left=left,
        right=right,
        peak=max(left, right),
        level=level,
        width=width,
        drift=late - early,
        advancing=bool(speed * sign < 0),
        track=track,
    )


def _together(one: Front, other: Front) -> bool:
    """Whether two neighbours are parts of one travelling pulse, or of the ripples behind it."""
    stairs = all(front.peak == max(front.left, front.right) for front in (one, other)) and (
        (one.right > one.left) == (other.right > other.left)
    )
    return not stairs and abs(one.speed - other.speed) < 0.1 * max(abs(one.speed), abs(other.speed))


def _merged(one: Front, other: Front) -> Front:
    leader = other if other.speed > 0 else one
    return replace(leader, left=one.left, right=other.right, peak=max(one.peak, other.peak))
