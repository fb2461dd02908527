"""The callbacks that start a job from a form, watch it and cancel it."""

import base64
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props

from railcap.dashboard.link import Link
from railcap.dashboard.requests import Terms, Upload, WhatIf
from railcap.dashboard.review import Review
from railcap.dashboard.views import what_if
from railcap.dashboard.views.page import LAPTOP_PX, Page
from railcap.dashboard.views.parts import in_browser, problems
from railcap.scenarios.errors import RailcapError

_POLL_MS = 700


def job_bar() -> html.Div:
    parts = [html.Div(id="job-status", role="status"), html.Button(id="job-dismiss", className="button")]
    return html.Div([*parts, dcc.Interval("job-poll", _POLL_MS, disabled=True), dcc.Store("file")], id="job")


def add_jobs(app: Dash, review: Review) -> None:
    _add_what_if(app, review)
    _add_upload(app, review)
    _add_watch(app, review)


def _add_what_if(app: Dash, review: Review) -> None:
    @app.callback(
        Input({"run": ALL}, "n_clicks"),
        State({"form": ALL, "field": ALL}, "value"),
        State("url", "search"),
        prevent_initial_call=True,
    )
    def run(clicks: list[int | None], _values: list[Any], query: str | None) -> None:
        if not (any(clicks) and (study := review.study)):
            return
        with _starting():
            page = Page(study, Link.parse(query), LAPTOP_PX)
            kind, optimize = what_if.chosen_change(page), ctx.triggered_id["run"] == "optimize"
            change, terms = kind.filled_in(_entries(kind)), Terms.filled_in(_entries(Terms))
            asked = WhatIf(page.candidate.name, change, terms, optimize)
            review.start(
                kind.title, lambda actions, report: actions.what_if(study, asked, report), asked.base
            )


def _add_upload(app: Dash, review: Review) -> None:
    dropped = (Input("upload", "contents"), State("upload", "filename"), State("upload-limit", "data"))
    app.clientside_callback(in_browser("dropped"), *dropped, prevent_initial_call=True)

    @app.callback(
        Input("file", "data"),
        State("upload-date", "value", allow_optional=True),
        State("upload-use", "value", allow_optional=True),
        prevent_initial_call=True,
    )
    def receive(file: dict[str, str], date: str | None, use: str | None) -> None:
        upload = Upload(file["name"], base64.b64decode(file["content"]), (date or "").strip() or None)
        study = review.study if use == "add" else None
        with _starting():
            review.start(
                f"Opening {upload.file}", lambda actions, report: actions.upload(study, upload, report)
            )


def _add_watch(app: Dash, review: Review) -> None:
    @app.callback(
        Output("job-status", "children"),
        Output("job", "className"),
        Output("job-dismiss", "children"),
        Output("job-poll", "disabled"),
        Input("job-poll", "n_intervals"),
        Input("job-dismiss", "n_clicks"),
        State("revision", "data"),
    )
    def poll(_ticks: int, _clicks: int, shown: int | None) -> tuple[Any, ...]:
        if ctx.triggered_id == "job-dismiss":
            review.dismiss()
        job, revision = review.job and replace(review.job), review.revision
        if revision != (shown or 0):
            set_props("revision", {"data": revision})  # As an output it would hold up the page at every poll.
        if job is None:
            return [], "", "", True
        is_running = job.state == "running"
        return what_if.status(job), job.state, "Cancel" if is_running else "Close", not is_running


def _entries(form: type) -> dict[str, Any]:
    """What stands in the fields of one form."""
    fields = (field for field in ctx.states_list[0] if field["id"]["form"] == form.__name__)
    return {field["id"]["field"]: field.get("value") for field in fields}


@contextmanager
def _starting() -> Iterator[None]:
    """Watch the job that is started inside, or say at the form why it cannot start."""
    try:
        yield
    except RailcapError as error:
        set_props("refusal", {"children": problems(str(error))})
    else:
        set_props("refusal", {"children": None})
        set_props("job-poll", {"disabled": False, "n_intervals": 0})
