"""Which candidate wins, by how much, and what holds each one back."""

from dataclasses import replace

import numpy as np
import xarray as xr
from dash import html

from railcap.dashboard.figures import style
from railcap.dashboard.figures.capacity import fullest, section_names
from railcap.dashboard.figures.comparison import plot_differences
from railcap.dashboard.link import Link
from railcap.dashboard.traffic import station_names
from railcap.dashboard.views.page import Page
from railcap.dashboard.views.parts import Content, box, chart, chooser, panel
from railcap.dashboard.views.tables import Cell, Column, table
from railcap.dashboard.wording import MISSING, counted, interval, judgement, quantity
from railcap.kpi.study import Candidate, Study

_BY_SECTION = ("max_consumption_pct", "max_busiest_hour_consumption_pct")
#: The rows of the table, from feasibility over capacity and stability to what the simulation shows.
_FIGURES = (
    "trains",
    "conflicts",
    "conflict_s",
    "travel_time_s",
    "punctuality_pct",
    "mean_final_delay_s",
    "mean_primary_delay_s",
    "mean_knock_on_delay_s",
    "mean_recovered_s",
    "unfinished_trains_per_day",
    "broken_connections_per_day",
    *_BY_SECTION,
    "supplement_pct",
    "min_buffer_s",
    "mean_settling_time_s",
    "min_point_robustness_s",
    "stability_margin_s",
)
_TILES = {
    "punctuality_pct": "Punctuality",
    "mean_final_delay_s": "Final delay",
    "conflicts": "Conflicts",
    "max_busiest_hour_consumption_pct": "Fullest hour",
}
_MARKS = {"better": "✓ better", "worse": "✗ worse"}
_SOURCES = 3


def view(page: Page) -> list[Content]:
    study, base = page.study, page.candidate.name
    cards = (_card(page, candidate, number) for number, candidate in enumerate(study.candidates))
    about = (
        "Simulated figures have their 95 % interval below them. "
        "Delay counts against each candidate's own timetable."
    )
    figures = panel("All figures", about, table("figures", _columns(study, base), kind="figures"))
    return [_conclusion(study), box("cards", *cards), _differences(page), figures, _sources(study)]


def _sources(study: Study) -> html.Div | None:
    """What the scenarios say of themselves, such as what is assumed or invented."""
    said = (candidate.scenario.settings.description or "" for candidate in study.candidates)
    lines = dict.fromkeys(line for text in said for line in text.splitlines())
    return box("panel card", html.H2("About the data"), *map(html.P, lines)) if lines else None


def _conclusion(study: Study) -> html.Div:
    best = study.comparison.best.item()
    if len(study.candidates) == 1:
        summary = study.candidates[0].kpis["summary"]
        within = quantity(summary.punctual_within_s.item(), "s")
        heading = (
            f"{quantity(summary.punctuality_pct.item(), '%')} of the trains arrive within {within} of "
            "their time"
        )
    else:
        heading = f"{best} is the least delayed" if best else "No candidate is clearly ahead"
    flawed = [
        f"{candidate.name} has {counted(count, 'conflict')} and cannot be run as written."
        for candidate in study.candidates
        if (count := int(candidate.kpis["summary"].conflicts))
    ]
    warning = html.P(" ".join(flawed), className="warning") if flawed else None
    return box("panel conclusion", html.H1(heading), html.P(study.comparison.conclusion.item()), warning)


def _card(page: Page, candidate: Candidate, number: int) -> html.Div:
    summary, is_best = candidate.kpis["summary"], candidate.name == page.study.comparison.best.item()
    dot = html.Span(className="dot", style={"background": style.colour(number)})
    badge = html.Span("✓ Least delayed", className="badge") if is_best else None
    tiles = (_tile(summary, name, label) for name, label in _TILES.items())
    return box(
        "panel card",
        box("card-head", dot, html.H2(candidate.name), badge),
        box("tiles", *tiles),
        _finding(
            "Bottleneck",
            _bottleneck(candidate),
            _to_bottleneck(page, candidate),
        ),
        _finding(
            "Delay sources", _delay_sources(candidate), page.to(view="robustness", candidate=candidate.name)
        ),
    )


def _tile(summary: xr.Dataset, name: str, label: str) -> html.Div:
    figure = _figure(summary, name)
    hints = {
        "conflicts": f"among {counted(int(summary.trains), 'train')}",
        "max_busiest_hour_consumption_pct": "of the UIC limit",
    }
    parts = [html.Span(label), html.Strong(figure.text), html.Small(hints.get(name, figure.detail))]
    return html.Div(parts, className="tile", title=summary[name].attrs["description"])


def _finding(title: str, text: str, address: str | None) -> html.P:
    return html.P([html.B(f"{title}. "), f"{text} ", address and html.A("Show", href=address)])


def _to_bottleneck(page: Page, candidate: Candidate) -> str | None:
    own, worst = replace(page, link=Link(candidate=candidate.name)), fullest(candidate.kpis["capacity"])
    corridor = own.corridor_through([worst.from_station.item(), worst.to_station.item()])
    return own.to(view="capacity", corridor=corridor.name, section=worst.section.item())


def _bottleneck(candidate: Candidate) -> str:
    capacity = candidate.kpis["capacity"]
    hour_pct = capacity.busiest_hour_consumption_pct.values
    unknown = int(np.isnan(hour_pct).sum())
    caveat = f" Conflicts leave {counted(unknown, 'section')} without a figure." if unknown else ""
    if not (hour_pct > 0).any():
        return caveat.strip() or "No section is used."
    worst = fullest(capacity)
    hour, day = (
        quantity(worst[name].item(), "%") for name in ("busiest_hour_consumption_pct", "consumption_pct")
    )

    return (
        f"{section_names(station_names(candidate.scenario), worst)[0]} uses {hour} of its capacity in "
        "the hour from "
        f"{style.clock(worst.busiest_hour_start_s.item())}, and {day} over the day. "
        f"Over the limit in some hour: {(hour_pct > 100).sum()} of "
        f"{counted(len(hour_pct), 'section')}.{caveat}"
    )


def _delay_sources(candidate: Candidate) -> str:
    propagation, names = candidate.kpis["propagation"], station_names(candidate.scenario)
    causes, places = (
        [
            (name, quantity(lost_s / 60, "min"))
            for name, lost_s in lost.to_series().nlargest(_SOURCES).items()
            if lost_s > 0
        ]
        for lost in (propagation.caused_delay_s, propagation.station_knock_on_delay_s)
    )
    if not causes:
        return "No train loses time to another, or to a possession."
    return (
        f"Each day other trains lose most time to {', '.join(f'{name} ({lost})' for name, lost in causes)}. "
        f"They lose it above all at {', '.join(f'{names[name]} ({lost})' for name, lost in places)}."
    )


def _differences(page: Page) -> html.Div | None:
    names, base = page.study.names, page.candidate.name
    if len(names) == 1:
        return None
    about = (
        "The same trains on the same disturbed days. "
        "A difference is clear where its 95 % interval keeps off the zero line."
    )
    choice = None if page.is_report else chooser("Against", "candidate", {name: name for name in names}, base)
    return panel(
        f"Differences from {base}",
        about,
        chart("differences", plot_differences(page.study, against=base)),
        tools=choice,
    )


def _columns(study: Study, base: str) -> list[Column]:
    summaries = {candidate.name: candidate.kpis["summary"] for candidate in study.candidates}
    about = {name: own[name].attrs for name in _FIGURES for own in summaries.values() if name in own}
    columns = [Column("Figure", [Cell(label["long_name"], label["description"]) for label in about.values()])]
    for candidate, summary in summaries.items():
        columns.append(Column(candidate, [_figure(summary, name) for name in about]))
        if candidate != base:
            pair = study.comparison.sel(candidate=candidate, against=base)
            differences = {name: _difference(pair, summary, summaries[base], name) for name in about}
            if study[candidate].sections != study[base].sections:
                differences |= dict.fromkeys(_BY_SECTION, Cell(MISSING, "other sections"))
            columns.append(
                Column(
                    "Difference",
                    list(differences.values()),
                    f"{candidate} less {base}",
                )
            )
    return columns


def _figure(summary: xr.Dataset, name: str) -> Cell:
    value, units = (summary[name].item(), summary[name].attrs["units"]) if name in summary else (np.nan, "")
    ends = interval(summary[f"{name}_ci"].values, value, units) if f"{name}_ci" in summary else ""
    return Cell(quantity(value, units), ends)


def _difference(pair: xr.Dataset, summary: xr.Dataset, base: xr.Dataset, name: str) -> Cell:
    """Simulated figures are paired day by day; those of the timetable are exact."""
    if name not in summary or name not in base:
        return Cell(MISSING)
    if f"difference_{name}" in pair:
        value, ends = pair[f"difference_{name}"].item(), pair[f"difference_{name}_ci"].values
    else:
        value = summary[name].item() - base[name].item()
        ends = np.array([value, value])
    about = summary[name].attrs
    word = judgement(ends, about["better"]) if "better" in about and np.isfinite(value) else ""
    detail = ", ".join(filter(None, (interval(ends, value, about["units"], True), _MARKS.get(word, word))))
    return Cell(quantity(value, about["units"], True), detail, kind=word if word in _MARKS else "")
