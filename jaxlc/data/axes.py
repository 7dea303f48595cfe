"""The age and year axes: gap-free sequences of groups, each a first value and a width."""

from typing import NamedTuple

import numpy as np

from jaxlc.common.errors import DataError


class Axis(NamedTuple):
    starts: np.ndarray  # int, increasing
    widths: np.ndarray  # float; inf for an open group


def group_label(start: int, width: float) -> str:
    """'65', '65-69' or '85+'."""
    if np.isinf(width):
        return f"{start}+"
    return f"{start}" if width == 1 else f"{start}-{start + int(width) - 1}"


def span_labels(starts: np.ndarray, widths: np.ndarray) -> list[str]:
    """Labels for some groups of an axis, with neighbours joined: ['1-14', '40']."""
    spans: list[list[float]] = []
    for start, width in zip(starts, widths, strict=True):
        if spans and sum(spans[-1]) == start:
            spans[-1][1] += width
        else:
            spans.append([start, width])
    return [group_label(int(start), width) for start, width in spans]


def usual_width(widths: np.ndarray) -> int:
    """The most common finite width, or the widest of those that tie."""
    values, counts = np.unique(widths[np.isfinite(widths)], return_counts=True)
    return int(values[counts == counts.max()][-1]) if values.size else 1


def implied_widths(starts: np.ndarray, what: str) -> np.ndarray:
    """Widths of groups that are known only by their first age or year.

    Values spaced as groups usually are (ages 0, 1, 5, 10; years 1921, 1925, 1930, 1935) reach to
    the next one. Any others are single ages or years, with gaps between them.
    """
    gaps = np.diff(starts).astype(float)
    single = np.ones(len(starts))
    if len(gaps) < 2:
        return single
    step = usual_width(gaps)
    if what == "age":
        if step == 1:
            # Single ages that turn into five-year groups for good: ..., 83, 84, 85, 90, 95.
            wide = np.flatnonzero(gaps > 1)
            tail = gaps[wide[0] :] if wide.size else gaps[:0]
            if tail.size < 2 or (tail % 5).any() or starts[-1] % 5:
                return single
        return np.append(gaps, gaps[-1])
    if step == 1 or gaps[0] > step or (gaps[1:] % step).any() or (gaps == step).sum() < 2:
        return single
    return np.append(np.minimum(gaps, step), step)


def without_gaps(starts: np.ndarray, widths: np.ndarray, what: str) -> Axis:
    """Add groups of the usual width wherever one group ends before the next begins."""
    step = usual_width(widths)
    groups: list[tuple[int, float]] = []
    for start, width in zip(starts.tolist(), widths.tolist(), strict=True):
        if groups:
            end = groups[-1][0] + groups[-1][1]
            if end > start:
                raise DataError(
                    f"The {what} groups {group_label(*groups[-1])} and "
                    f"{group_label(start, width)} overlap. Keep one grouping of {what}s."
                )
            groups += [(first, min(step, start - first)) for first in range(int(end), start, step)]
        groups.append((start, width))
    return Axis(np.array([g[0] for g in groups]), np.array([g[1] for g in groups], dtype=float))
