"""Each chart: a function that draws some rows on one set of axes."""

from collections.abc import Sequence
from itertools import groupby
from math import ceil, nan
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from cbl_assets.report.facts import Row
from cbl_assets.report.story import Interval
from cbl_assets.report.svg import INK, MUTED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#d55e00", "#00875f", "#b5588c", "#8b95a3"
_RULES = {"standard": (PURPLE, "s"), "threshold": (GREY, "^"), "net": (BLUE, "D"), "verified": (GREEN, "o")}
_LINES: list[dict[str, Any]] = [
    {"color": colour, "linestyle": style}
    for colour, style in ((ORANGE, "-"), (BLUE, "--"), (GREEN, "-."), (PURPLE, ":"))
]
_LONGEST_NAME = 17


def average_day(axes: "Axes", rows: list[Row], interval_hours: float) -> None:
    middles = [row["hour"] + interval_hours / 2 for row in rows]
    usual, load = np.array(_values(rows, "baseline_kw")), np.array(_values(rows, "actual_kw"))
    inside = [row["hour"] for row in rows if row["in_event"]]
    axes.axvspan(inside[0], inside[-1] + interval_hours, color=GREY, alpha=0.13, linewidth=0)
    for colour, where in ((GREEN, usual > load), (ORANGE, usual < load)):
        axes.fill_between(middles, usual, load, where.tolist(), interpolate=True, color=colour, alpha=0.25, linewidth=0)
    axes.plot(middles, usual, color=INK, linewidth=1.5, linestyle=(0, (3, 1.5)), label="usual")
    axes.plot(middles, load, color=BLUE, linewidth=2, label="metered")
    end = 24 * ceil(middles[-1] / 24)
    axes.set_xticks(range(0, end + 1, end // 4), [f"{hour % 24:02d}:00" for hour in range(0, end + 1, end // 4)])
    axes.set_xlim(0, end)
    axes.update_datalim([(0, 0)])
    _scale(axes, "kW")
    _legend(axes)


def responses(axes: "Axes", shares: list[float]) -> None:
    names = ["none", *(f"≤{percent}" for percent in range(10, 51, 10)), "more"]
    bars = axes.bar(names, shares, color=[GREY, *[BLUE] * (len(shares) - 1)], width=0.7)
    axes.bar_label(bars, fmt="{:.0%}", padding=2)
    axes.margins(y=0.12)
    axes.set_xlabel("Response, % of the meter's load in events")
    _scale(axes, "Share of meters", percent=True)


def reductions(axes: "Axes", events: list[Row], labels: int) -> None:
    width = 2 if len(events) > 6 * labels else 4
    for colour, label, clear in ((GREEN, "clear reduction", True), (GREY, "not clear", False)):
        chosen = [(x, event) for x, event in enumerate(events) if ((event["low_kwh"] or 0) > 0) == clear]
        places, rows = [x for x, _ in chosen], [event for _, event in chosen]
        low, high = _values(rows, "low_kwh"), _values(rows, "high_kwh")
        axes.vlines(places, low, high, color=colour, alpha=0.45, linewidth=width)
        axes.plot(places, _values(rows, "reduction_kwh"), "o", color=colour, markersize=width + 2.5, label=label)
    axes.axhline(0, color=INK, linewidth=0.8)
    years = events[-1]["day"].toordinal() - events[0]["day"].toordinal() > 365
    _label_places(axes, [f"{e['day']:%b %Y}" if years else f"{e['day'].day} {e['day']:%b}" for e in events], labels)
    axes.set_xlim(-0.8, len(events) - 0.2)
    _scale(axes, "kWh")
    _legend(axes)


def event_curve(axes: "Axes", curve: list[Row], end: str) -> None:
    _baseline_and_load(axes, 0, _values(curve, "baseline_kwh"), _values(curve, "actual_kwh"))
    axes.set_xticks([0, len(curve)], [curve[0]["clock"], end])
    axes.set_xlim(0, len(curve))
    axes.set_ylim(top=axes.get_ylim()[1] + 0.06 * np.ptp(axes.get_ylim()))
    _scale(axes, None, ticks=3)


def meter_day(axes: "Axes", intervals: Sequence[Interval], labels: int) -> None:
    inside = [x for x, interval in enumerate(intervals) if interval.in_event]
    rows = [vars(interval) for interval in intervals]
    baseline, load = _values(rows, "baseline_kwh"), _values(rows, "actual_kwh")
    first, end = inside[0], inside[-1] + 1
    axes.axvspan(first, end, color=GREY, alpha=0.13, linewidth=0)
    axes.stairs(load, baseline=None, color=BLUE, linewidth=2, label="your use", zorder=3)
    _baseline_and_load(axes, first, baseline[first:end], load[first:end])
    if any(interval.baseline_kwh is not None for interval in intervals):
        axes.plot([], [], color=INK, linestyle=(0, (3, 1.5)), label="usual use")
    _label_places(axes, [f"{interval.start:%H:%M}" for interval in intervals], labels, first)
    axes.set_xlim(0, len(intervals))
    _scale(axes, "kWh")
    _legend(axes)


def error_and_bias(axes: "Axes", methods: list[Row], paid: str, best: str | None) -> None:
    """Points lie close together, so their names stand in a column and a thin line leads to each."""
    for place, row in enumerate(sorted(methods, key=lambda row: (row["nmae"], row["method"]))):
        colour = {best: GREEN, paid: ORANGE}.get(row["method"], MUTED)
        point = (row["relative_bias"], row["nmae"])
        axes.plot(*point, "o", color=colour, markerfacecolor=colour if row["comparable"] else "white", zorder=3)
        beside = (1.04, (place + 0.5) / len(methods))
        axes.text(*beside, _short(row["method"]), transform=axes.transAxes, color=colour, va="center")
        _lead(axes, point, (1.02, beside[1]), colour)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.margins(0.1)
    axes.set_xlabel("Bias, % of load")
    axes.locator_params("x", nbins=4)
    axes.xaxis.set_major_formatter(lambda share, _: f"{_number(100 * share)}%")
    _scale(axes, "Error, % of load", percent=True)


def cost_and_fairness(axes: "Axes", pairs: list[Row], share: str, label: str) -> None:
    for rule, (colour, marker) in _RULES.items():
        rows = [pair for pair in pairs if pair["rule"] == rule]
        axes.plot(_values(rows, "paid_over_earned"), _values(rows, share), marker, color=colour, ms=5, label=rule)
    for pair in pairs:
        if pair["mark"]:
            point = (pair["paid_over_earned"], pair[share])
            colour = ORANGE if pair["mark"] == "in use" else INK
            axes.plot(*point, "o", markersize=13, markerfacecolor="none", color=colour)
            _note(axes, pair["mark"], point, colour)
    axes.axvline(1, color=INK, linewidth=0.8)
    axes.margins(0.12, 0.16)
    axes.set_xlabel("Paid per 1.00 earned")
    axes.locator_params("x", nbins=5)
    _scale(axes, label, percent=True)
    axes.legend(loc="lower center", bbox_to_anchor=(0.45, -0.36), ncols=4, handlelength=0.8)


def threshold_curves(axes: "Axes", curves: dict[str, list[Row]], paid: str, currency: str) -> None:
    for place, (method, rows) in enumerate(curves.items()):
        colour = ORANGE if method == paid else GREEN
        best = [row for row in rows if row["is_best_rate"]]
        name = _short(method) + "".join(f", R* {row['threshold_rate']:.1%}" for row in best)
        axes.plot(_values(rows, "threshold_rate"), _values(rows, "total_error"), color=colour, linewidth=2)
        axes.plot(_values(best, "threshold_rate"), _values(best, "total_error"), "o", color=colour, markersize=8)
        axes.text(1, 0.93 - 0.1 * place, name, transform=axes.transAxes, color=colour, ha="right")
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.set_xlabel("Threshold: share taken off the baseline")
    axes.xaxis.set_major_formatter(lambda share, _: f"{share:.0%}")
    axes.locator_params("x", nbins=5)
    _scale(axes, f"Overpayment, {currency}")


def cluster_errors(axes: "Axes", clusters: list[Row]) -> None:
    names = [f"{row['cluster']}" for row in clusters]
    bars = axes.bar(names, _values(clusters, "nmae"), color=BLUE, width=0.6)
    axes.bar_label(bars, fmt="{:.0%}", padding=2)
    axes.margins(y=0.12)
    axes.set_xlabel("Cluster, from least to most predictable")
    _scale(axes, "Error, % of load", percent=True)


def shapes(axes: "Axes", rows: list[Row]) -> None:
    lines = zip(rows, (BLUE, ORANGE, GREEN, PURPLE), ("-", "--", "-.", ":"), strict=False)
    for row, colour, dashes in lines:
        hours = [hour + 0.5 for hour in range(len(row["load_shares"]))]
        axes.plot(hours, row["load_shares"], dashes, color=colour, lw=2, label=f"{row['share_of_days']:.0%} of days")
    axes.set_xticks(range(0, 25, 6), [f"{hour:02d}:00" for hour in range(0, 25, 6)])
    axes.update_datalim([(0, 0)])
    _scale(axes, "Share of the day's energy per hour", percent=True)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, -0.36), ncols=2, handlelength=2)


def group_errors(axes: "Axes", sizes: list[Row]) -> None:
    axes.bar([str(row["group_size"]) for row in sizes], _values(sizes, "mae_kwh"), color=BLUE, width=0.6)
    axes.set_xlabel("Meters in a group")
    _scale(axes, "Error per member and interval, kWh")


def responder_shares(axes: "Axes", tenths: list[Row]) -> None:
    places = [row["entropy_percentile"] // 10 for row in tenths]
    axes.bar(places, _values(tenths, "responder_share"), color=BLUE, width=0.65, label="responders")
    axes.plot(places, _values(tenths, "wilcoxon_share"), "o:", color=MUTED, markersize=4, label="Wilcoxon")
    axes.axhline(0.1, color=ORANGE, linewidth=1.5, label="chance")
    axes.set_ylim(0, 1.04)
    axes.set_xticks(places)
    axes.set_xlabel("Tenths, from most to least regular days")
    _scale(axes, "Share of participants", percent=True)
    axes.legend(loc="lower center", bbox_to_anchor=(0.45, -0.36), ncols=3)


def daily_errors(axes: "Axes", rows: list[Row]) -> None:
    for (method, days), look in zip(groupby(rows, itemgetter("method")), _LINES, strict=False):
        errors, shares = np.array([(row["rmse_kwh"], row["cumulative_share"]) for row in days]).T
        axes.step([errors[0], *errors], [0, *shares], where="post", label=_short(method), **look)
    axes.set_xlabel("RMSE of the total, kWh")
    axes.locator_params("x", nbins=5)
    _scale(axes, None, percent=True)
    _legend(axes)


def method_reductions(axes: "Axes", rows: list[Row]) -> None:
    names = [f"percentile_{share}" for share in (5, 25, 50, 75, 95)]
    lowest, low, median, high, highest = (np.array(_values(rows, name)) for name in names)
    places = np.arange(len(rows))
    axes.hlines(places, lowest, highest, color=MUTED)
    axes.barh(places, high - low, 0.5, low, color=BLUE)
    axes.vlines(median, places - 0.3, places + 0.3, color=ORANGE, linewidth=2.5)
    axes.axvline(0, color=MUTED, linewidth=0.8)
    axes.set_yticks(places, [_short(row["method"]) for row in rows])
    axes.set_xlabel("kWh an event")
    axes.locator_params("x", nbins=4)


def sweep(axes: "Axes", rows: list[Row]) -> None:
    for (variant, lengths), look in zip(groupby(rows, itemgetter("variant")), _LINES, strict=False):
        axes.plot(*np.array([(row["length"], row["relative_opi"]) for row in lengths]).T, label=variant, **look)
    axes.set_xlabel("Days selected")
    _scale(axes, None, percent=True)
    _legend(axes)


def u_matrix(axes: "Axes", rows: list[Row]) -> None:
    from matplotlib.collections import PolyCollection

    row, column, distance, days = (
        np.array(_values(rows, name)) for name in ("map_row", "map_column", "distance", "days")
    )
    centres = np.column_stack([column + (row + 1) % 2 / 2, -row * np.sqrt(0.75)])
    angles = np.pi / 3 * np.arange(6)
    corners = np.column_stack([np.sin(angles), np.cos(angles)]) / np.sqrt(3)
    axes.add_collection(PolyCollection(list(centres[:, None] + corners), array=distance, cmap="gray", edgecolors=GREY))
    largest = min(300 / (column.max() + 1), 240 / (row.max() + 1)) * 0.6
    axes.scatter(centres[:, 0], centres[:, 1], s=largest**2 * days / days.max(), color=ORANGE, linewidths=0)
    axes.set_aspect("equal")
    axes.set_axis_off()


def validity(axes: "Axes", rows: list[Row]) -> None:
    for name, look in zip(("silhouette", "dunn", "davies_bouldin"), _LINES, strict=False):
        values = np.array(_values(rows, name))
        largest = np.fmax.reduce(np.abs(values)) or 1
        axes.plot(_values(rows, "k"), values / largest, label=name.replace("_", "-").title(), **look)
    for row in rows:
        if row["chosen"]:
            axes.axvline(row["k"], color=MUTED, linewidth=0.8)
    axes.set_xlabel("Clusters")
    axes.locator_params("x", integer=True)
    _scale(axes, None, percent=True)
    _legend(axes)


def _baseline_and_load(axes: "Axes", first: int, baseline_kwh: list[float], load_kwh: list[float]) -> None:
    edges = range(first, first + len(load_kwh) + 1)
    # Each interval has both its corners, so that a gap takes nothing from its neighbours.
    corners, load = np.repeat(edges, 2)[1:-1], np.repeat(load_kwh, 2)
    for colour, pick in ((GREEN, np.maximum), (ORANGE, np.minimum)):
        axes.fill_between(corners, pick(np.repeat(baseline_kwh, 2), load), load, color=colour, alpha=0.25, linewidth=0)
    axes.stairs(baseline_kwh, edges, baseline=None, color=INK, linewidth=1.5, linestyle=(0, (3, 1.5)))
    axes.stairs(load_kwh, edges, baseline=None, color=BLUE, linewidth=2)
    axes.axhline(0, color=MUTED, linewidth=0.8)


def _values(rows: Sequence[Row], name: str) -> list[float]:
    return [nan if row[name] is None else row[name] for row in rows]


def _scale(axes: "Axes", unit: str | None, *, percent: bool = False, ticks: int = 7) -> None:
    axes.locator_params("y", nbins=ticks, steps=[1, 2, 5, 10])
    axes.yaxis.set_major_formatter(lambda value, _: f"{_number(100 * value)}%" if percent else _number(value))
    if unit:
        axes.figure.text(0.005, 0.995, unit, color=MUTED, va="top")


def _label_places(axes: "Axes", names: list[str], most: int, through: int = 0) -> None:
    step = ceil(len(names) / most)
    axes.set_xticks(range(through % step, len(names), step), names[through % step :: step])


def _legend(axes: "Axes") -> None:
    axes.legend(loc="upper right", bbox_to_anchor=(1, 1), bbox_transform=axes.figure.transFigure, ncols=2)


def _lead(axes: "Axes", point: tuple[float, float], end: tuple[float, float], colour: str) -> None:
    from matplotlib.patches import ConnectionPatch

    axes.add_artist(ConnectionPatch(point, end, "data", "axes fraction", color=colour, lw=0.5, alpha=0.5))


def _note(axes: "Axes", text: str, point: Any, colour: str) -> None:
    axes.annotate(text, point, (-3, 10), textcoords="offset points", ha="center", color=colour, weight="bold")


def _number(value: float) -> str:
    """Short enough for the margin at any size of programme."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return _number(value / size) + suffix
    return f"{round(value, 6) + 0.0:g}".replace("-", "−")


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
