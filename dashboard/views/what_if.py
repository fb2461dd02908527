"""The forms for a change and for a file, and the job that they start."""

from collections.abc import Iterator
from typing import Any, get_args

from dash import dcc, html
from dash.development.base_component import Component
from pydantic.fields import FieldInfo

from railcap.dashboard.link import Link, on_click
from railcap.dashboard.requests import (
    CHANGES,
    MOST_UPLOAD_MB,
    Change,
    Form,
    MovePossession,
    NoChange,
    OneOf,
    Terms,
)
from railcap.dashboard.review import Job
from railcap.dashboard.views.page import Page
from railcap.dashboard.views.parts import Content, box, button, chooser, labelled, panel, problems
from railcap.dashboard.views.tables import Cell, Column, table
from railcap.scenarios.model.operation import RuleName

_RULES = {
    "planned": "Keep the planned order",
    "first_come": "First come, first served",
    "priority": "By priority",
}


def view(page: Page) -> list[Content]:
    kind, names = chosen_change(page), page.study.names
    menu = (button(own.title, page.to(change=key), own is kind) for key, own in _changes(page).items())
    base = chooser("Start from", "candidate", {name: name for name in names}, page.candidate.name)
    simulate = html.Button("Re-simulate", id={"run": "simulate"}, className="action")
    optimize = html.Button("Re-optimize and simulate", id={"run": "optimize"}, className="action")
    form = panel(
        kind.title,
        kind.about,
        box("form", base if len(names) > 1 else None, *_fields(page, kind)),
        box("form ruled", *_fields(page, Terms)),
        html.Div(id="refusal"),
        box("actions", None if kind is NoChange else simulate, optimize),
    )
    return [box("with-menu", box("panel menu", html.H2("What if we…"), *menu), form), _candidates(page)]


def chosen_change(page: Page) -> type[Change]:
    offered = _changes(page)
    return offered.get(page.link.change, next(iter(offered.values())))


def upload_view(has_study: bool) -> list[Content]:
    about = (
        "An Excel workbook in railcap's scenario format, or a GTFS feed as a zip file, of up to "
        f"{MOST_UPLOAD_MB} MB. It is checked, simulated and assessed on the machine that runs this dashboard."
    )
    date = labelled("Service day", dcc.Input("", id="upload-date", placeholder="YYYY-MM-DD, or blank"))
    uses: Any = {"add": "As a further candidate", "replace": "In place of this study"}
    use = dcc.Dropdown(uses, "add", id="upload-use", clearable=False, searchable=False)
    drop = dcc.Upload(box("drop", html.Strong("Drop a file here"), "or click to choose one"), id="upload")
    limit = dcc.Store("upload-limit", data=MOST_UPLOAD_MB)
    form = box("form", date, labelled("Open it", use, "wide" if has_study else "hidden"))
    return [box("narrow", panel("Open a timetable", about, form, drop, html.Div(id="refusal"), limit))]


def status(job: Job) -> list[Content]:
    """What the bar above every view says about the job."""
    if job.state == "running":
        return [html.Span(className="spinner"), html.B(job.title), html.Span(job.message)]
    if job.state == "failed":
        return [html.B(f"{job.title} failed"), problems(job.message)]
    if job.state == "cancelled":
        return [html.B(f"{job.title} was cancelled."), html.Span("The study is as it was.")]
    graph = Link(view="graph", candidate=job.result, overlay=job.base or "")
    return [
        html.B(f"New candidate: {job.result}"),
        html.A("See the verdict", href=Link(view="verdict", candidate=job.base or "").to()),
        html.A("See the changes" if job.base else "See the train graph", href=graph.to()),
    ]


def _changes(page: Page) -> dict[str, type[Change]]:
    has_works = bool(page.traffic.scenario.possessions)
    return {key: kind for key, kind in CHANGES.items() if has_works or kind is not MovePossession}


def _fields(page: Page, form: type[Form]) -> Iterator[html.Div]:
    control: Component
    for name, field in form.model_fields.items():
        identity = {"form": form.__name__, "field": name}
        marks = [*field.metadata, *(mark for part in get_args(field.annotation) for mark in get_args(part))]
        if source := next((mark for mark in marks if isinstance(mark, OneOf)), None):
            options: Any = [
                {"value": value, "label": label} for value, label in _options(page, source).items()
            ]
            control = dcc.Dropdown(
                options,
                id=identity,
                placeholder=field.description or "Choose",
                clearable=not field.is_required(),
            )
        else:
            control = dcc.Input(_preset(field), id=identity, placeholder=field.description or "")
        yield labelled(field.title or name, control)


def _preset(field: FieldInfo) -> str:
    return "" if field.is_required() or field.default is None else str(field.default)


def _options(page: Page, source: OneOf) -> dict[str, str]:
    traffic = page.traffic
    return {
        "station": traffic.names,
        "train": {train.name: f"{train.name} ({train.type.type})" for train in traffic.graph.trains},
        "type": {name: name for name in traffic.types},
        "possession": {row.possession: row.possession for row in traffic.scenario.possessions},
        "rule": {rule: _RULES.get(rule, rule) for rule in get_args(RuleName)},
    }[source.what]


def _candidates(page: Page) -> html.Div:
    candidates = page.study.candidates
    summaries = [candidate.kpis["summary"] for candidate in candidates]
    workbooks = [
        Cell("Save as workbook", address=f"scenario.xlsx?{on_click(candidate=c.name)}") for c in candidates
    ]
    columns = [
        Column(
            "Candidate", [Cell(c.name, address=page.to(view="graph", candidate=c.name)) for c in candidates]
        ),
        Column("Trains", [int(summary.trains) for summary in summaries]),
        Column("Conflicts", [int(summary.conflicts) for summary in summaries]),
        Column("Punctuality (%)", [summary.punctuality_pct.item() for summary in summaries]),
        Column("Final delay (s)", [summary.mean_final_delay_s.item() for summary in summaries]),
        Column("Scenario", workbooks),
    ]
    about = (
        "New candidates last until the dashboard stops, and the study's file is never changed. "
        "Save what you want to keep."
    )
    save = html.A("Save the study", href="study.nc", download="study.nc", className="button")
    return panel("Candidates", about, table("candidates", columns), tools=save)
