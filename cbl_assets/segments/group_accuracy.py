"""How a baseline's error falls when meters are grouped: Schwarz et al. (2020), section 5.2, tables 7 to 10."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cbl_assets.baselines.estimate import estimate
from cbl_assets.baselines.method import Method
from cbl_assets.core.arrays import Columns, Floats, Ints
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.core.sampling import seeded_order
from cbl_assets.settlement.groups import summed

GROUPINGS = ("random", "predictability")
GROUP_SIZES = (*range(1, 11), 20, 50, 100)
# Meters and draws. Each draw costs about four baselines a meter. The paper has 189 meters and five draws.
_QUICK_EFFORT, _SLOW_EFFORT = (300, 5), (20, 1)
_CANDIDATES_PER_PLACE = 3
_BATCH_VALUES = 2**22
_COLUMNS = {
    "grouping": object,
    "group_size": int,
    "groups": int,
    "coverage": float,
    "mae_kwh": float,
    "bias_kwh": float,
    "opi_kwh": float,
}


@dataclass(frozen=True, eq=False)
class _Trial:
    """A method, and the windows on which it is scored."""

    method: Method
    controls: Panel
    cases: list[tuple[Window, Any]]  # each with its pooled model

    def errors(self, panel: Panel) -> Floats:
        """Rows x windows x (summed absolute error, summed error, intervals); zeros where a row cannot be scored."""
        totals = np.zeros((len(panel), len(self.cases), 3))
        for case, (window, model) in enumerate(self.cases):
            actual_kwh, measured = panel.actual(window)
            error_kwh = estimate(self.method, panel, window, self.controls, model).kwh - actual_kwh
            scored = (measured & np.isfinite(error_kwh)).all(axis=1)
            terms = np.stack([np.abs(error_kwh), error_kwh, np.ones_like(error_kwh)], axis=1)
            totals[scored, case] = terms[scored].sum(axis=2)
        return totals

    def needed_days(self, panel: Panel) -> Panel:
        look_back = max(self.method.history_days(working) for working in (True, False)) * DAY
        windows = [window for window, _ in self.cases]
        return panel.days(min(window.day for window in windows) - look_back, max(window.last_day for window in windows))


def group_accuracy(
    method: Method,
    sample: Panel,
    controls: Panel,
    windows: list[Window],
    clusters: Ints,
    models: list[Any],
    most_meters: int | None = None,
    *,
    by_cluster: bool = False,
) -> Columns:
    """Errors of baselines made from groups' summed load, in kWh per member and interval, by grouping and size.

    `clusters` has one entry per meter of `sample`, and `models[i]` is the pooled model for `windows[i]`, or None.
    `groups` is the number in one draw, and `coverage` the share of their windows that could be scored.
    By default at most 300 meters are grouped, five times; for a method that is not quick, 20, once.
    `by_cluster` adds rows for the groups that lie wholly in one `cluster` (tables 8 and 9); it is NaN in the others.
    """
    if not windows or not len(sample):
        return _table([])
    usual_meters, draws = _QUICK_EFFORT if method.quick else _SLOW_EFFORT
    places = usual_meters if most_meters is None else most_meters
    trial = _Trial(method, controls, list(zip(windows, models, strict=True)))
    candidates = seeded_order(sample.meter_ids)[: places * _CANDIDATES_PER_PLACE]
    alone = trial.errors(trial.needed_days(sample).meters(candidates))
    rows, cases = _complete_block(alone[..., 2] > 0, places)
    if not len(rows):
        return _table([])
    trial = replace(trial, cases=[trial.cases[case] for case in cases])
    members = trial.needed_days(sample).meters(candidates[rows])
    clusters = clusters[candidates[rows]]
    shuffles = [seeded_order(members.meter_ids, seed=draw + 1) for draw in range(draws)]
    errors = _grouped_errors(trial, members, clusters, shuffles)
    errors |= {(grouping, 1): alone[rows][:, cases] for grouping in GROUPINGS}
    scored = [key for key in sorted(errors) if errors[key][..., 2].any()]
    found = [_row(grouping, size, len(rows) // size, errors[grouping, size]) for grouping, size in scored]
    if not by_cluster:
        return _table(found)
    found = [(*row, np.nan) for row in found]
    for grouping, size in scored:
        if grouping == "predictability":
            found += _cluster_rows(errors[grouping, size], size, clusters, shuffles[: 1 if size == 1 else None])
    return _table(found) | {"cluster": np.array([row[-1] for row in found], float)}


def _cluster_rows(errors: Floats, size: int, clusters: Ints, shuffles: list[Ints]) -> Iterator[tuple[Any, ...]]:
    """From the errors of the groups that `_deal` makes of each shuffle in turn, or for size 1 of the meters."""
    dealt = np.concatenate([np.sort(clusters[order[: len(order) // size * size]]) for order in shuffles])
    members = (clusters if size == 1 else dealt).reshape(-1, size)
    for cluster in np.unique(clusters[clusters > 0]):
        within = (members == cluster).all(axis=1)
        if errors[within, :, 2].any():
            yield *_row("predictability", size, math.ceil(within.sum() / len(shuffles)), errors[within]), cluster


def _complete_block(scored: np.ndarray, places: int) -> tuple[Ints, Ints]:
    """Many meters and windows such that each meter is scored on each window, so that sizes can be compared."""
    best_first = np.argsort(-scored.sum(axis=0), kind="stable")
    complete = np.logical_and.accumulate(scored[:, best_first], axis=1)
    last = np.argmax(np.minimum(complete.sum(axis=0), places) * np.arange(1, len(best_first) + 1))
    return np.flatnonzero(complete[:, last])[:places], np.sort(best_first[: last + 1])


def _grouped_errors(
    trial: _Trial, members: Panel, clusters: Ints, shuffles: list[Ints]
) -> dict[tuple[str, int], Floats]:
    """By grouping and size above 1, the errors of all the draws' groups."""
    keys = [(grouping, size) for grouping in GROUPINGS for size in GROUP_SIZES[1:] if size <= len(members)]
    if not keys:
        return {}
    cohorts = dict(zip(GROUPINGS, (np.zeros_like(clusters), clusters), strict=True))
    sums = (summed(members, _deal(order, cohorts[grouping], size)) for grouping, size in keys for order in shuffles)
    errors = np.concatenate([trial.errors(batch) for batch in _batches(sums)])
    ends = np.cumsum([len(members) // size * len(shuffles) for _, size in keys])
    return dict(zip(keys, np.split(errors, ends[:-1]), strict=True))


def _deal(shuffled: Ints, cohort: Ints, size: int) -> Ints:
    """Groups of exactly `size`, cohort after cohort; -1 for the meters left over.

    What remains of one cohort is completed from the next. Both groupings thus have the same meters in groups of the
    same size, and neither gains from larger groups or from leaving a cluster out.
    """
    taken = shuffled[: len(shuffled) // size * size]
    group = np.full(len(shuffled), -1)
    group[taken[np.argsort(cohort[taken], kind="stable")]] = np.arange(len(taken)) // size
    return group


def _batches(panels: Iterable[Panel]) -> Iterator[Panel]:
    """The same rows in fewer Panels, since each estimate has a fixed cost."""
    waiting: list[Panel] = []
    for panel in panels:
        if sum(part.kwh.size for part in waiting) >= _BATCH_VALUES:
            yield _stacked(waiting)
            waiting = []
        waiting.append(panel)
    yield _stacked(waiting)


def _stacked(panels: list[Panel]) -> Panel:
    per_meter = ("meter_ids", "kwh", "measured", "sound", "station", "segment", "is_control")
    joined: dict[str, Any] = {name: np.concatenate([getattr(panel, name) for panel in panels]) for name in per_meter}
    joined["repeated"] = {
        start: tuple(map(np.concatenate, zip(*(panel.repeated[start] for panel in panels), strict=True)))
        for start in panels[0].repeated
    }
    return replace(panels[0], **joined)


def _row(grouping: str, size: int, groups: int, errors: Floats) -> tuple[Any, ...]:
    absolute_kwh, signed_kwh, intervals = errors.sum(axis=(0, 1))
    mae_kwh, bias_kwh = absolute_kwh / (intervals * size), signed_kwh / (intervals * size)
    return grouping, size, groups, (errors[..., 2] > 0).mean(), mae_kwh, bias_kwh, (mae_kwh + abs(bias_kwh)) / 2


def _table(rows: list[tuple[Any, ...]]) -> Columns:
    return {name: np.array([row[at] for row in rows], kind) for at, (name, kind) in enumerate(_COLUMNS.items())}
