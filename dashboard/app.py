"""The Dash app. The address holds all that is shown: controls change it, and one callback draws from it."""

import base64
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from dash import ALL, ClientsideFunction, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props

from railcap.dashboard.downloads import add_downloads
from railcap.dashboard.guard import guard
from railcap.dashboard.link import Link
from railcap.dashboard.requests import Terms, Upload, WhatIf
from railcap.dashboard.review import Review
from railcap.dashboard.views import capacity, robustness, train_graph, verdict, what_if
from railcap.dashboard.views.page import Page
from railcap.dashboard.views.parts import Content, box, panel, problems
from railcap.dashboard.wording import scope
from railcap.scenarios.errors import RailcapError

ASSETS = Path(__file__).parent / "assets"
_VIEWS: dict[str, tuple[str, Callable[[Page], list[Content]]]] = {
    "verdict": ("Verdict", verdict.view),
    "graph": ("Train graph", train_graph.view),
    "capacity": ("Capacity", capacity.view),
    "robustness": ("Robustness", robustness.view),
    "what-if": ("What if", what_if.view),
    "open": ("Open", lambda _: what_if.upload_view(has_study=True)),
}
_NEED_ACTIONS = ("what-if", "open")
_POLL_MS = 500
_USUAL_WINDOW_PX = (1366, 768)


def create_app(review: Review, is_local: bool = True) -> Dash:
    """An app that `is_local` answers only to this machine's own names."""
    app = Dash(
        __name__,
        assets_folder=str(ASSETS),
        title="railcap",
        update_title="",
        add_log_handler=False,
        suppress_callback_exceptions=True,
    )
    app.layout = _shell()
    _add_navigation(app, review)
    if review.actions:
        app.layout.children.insert(1, _job_bar())
        _add_jobs(app, review)
        add_downloads(app.server, review)
    guard(app.server, app.csp_hashes(), is_local)
    return app


def render(review: Review, link: Link, size_px: tuple[int, int]) -> tuple[list[Content], list[Content]]:
    """The top bar and the view that a link asks for."""
    if review.study is None:
        return [], what_if.upload_view(has_study=False)
    offered = {key: view for key, view in _VIEWS.items() if review.actions or key not in _NEED_ACTIONS}
    current = link.view if link.view in offered else "verdict"
    tabs = [
        html.A(title, href=link.to(view=key), className="on" if key == current else "")
        for key, (title, _) in offered.items()
    ]
    about = html.Span(scope(review.study) + ("" if review.actions else " · read-only"), className="scope")
    try:
        content = offered[current][1](Page(review.study, replace(link, view=current), size_px))
    except RailcapError as error:
        back = html.A("Start this view afresh", href=Link(view=current).to(), className="button")
        content = [
            panel(
                "This link cannot be shown",
                "It may belong to another study.",
                problems(str(error)),
                box("actions", back),
            )
        ]
    return [html.Nav(tabs), about], [box(f"view {current}", *content)]


def prepare(review: Review) -> None:
    """Work out what the views need of each candidate, so that no click has to wait for it."""
    if review.study:
        links = [Link(view="graph", candidate=name) for name in review.study.names]
        for link in (*links, Link(view="capacity")):
            render(review, link, _USUAL_WINDOW_PX)


def _shell() -> html.Div:
    top = html.Header([html.Span("railcap", className="brand"), html.Div(id="top")])
    stores = [dcc.Location("url", refresh=False), dcc.Store("size"), dcc.Store("revision")]
    return html.Div([top, html.Main(id="page"), *stores])


def _job_bar() -> html.Div:
    parts = [html.Div(id="job-status", role="status"), html.Button(id="job-dismiss", className="button")]
    return html.Div([*parts, dcc.Interval("job-poll", _POLL_MS, disabled=True), dcc.Store("file")], id="job")


def _add_navigation(app: Dash, review: Review) -> None:
    control = {"sets": ALL, "was": ALL, "also": ALL}
    _in_browser(app, "measure", Output("size", "data"), Input("url", "pathname"))
    _in_browser(app, "chosen", Input(control, "value"), prevent_initial_call=True)
    _in_browser(app, "clicked", Input({"chart": ALL}, "clickData"), prevent_initial_call=True)
    _in_browser(app, "zoomed", Input({"chart": ALL}, "relayoutData"), prevent_initial_call=True)

    @app.callback(
        Output("top", "children"),
        Output("page", "children"),
        Input("url", "search"),
        Input("size", "data"),
        Input("revision", "data"),
    )
    def show(query: str | None, size_px: list[int], _revision: int) -> tuple[list[Content], list[Content]]:
        return render(review, Link.parse(query), (size_px[0], size_px[1]))


def _add_jobs(app: Dash, review: Review) -> None:
    _in_browser(
        app,
        "dropped",
        Input("upload", "contents"),
        State("upload", "filename"),
        State("upload-limit", "data"),
        prevent_initial_call=True,
    )

    @app.callback(
        Input({"run": ALL}, "n_clicks"),
        State({"form": ALL, "field": ALL}, "value"),
        State("url", "search"),
        prevent_initial_call=True,
    )
    def run(clicks: list[int | None], _values: list[Any], query: str | None) -> None:
        if any(clicks):
            entries = {
                (field["id"]["form"], field["id"]["field"]): field.get("value")
                for field in ctx.states_list[0]
            }
            _attempt(
                lambda: _start_what_if(
                    review, Link.parse(query), entries, ctx.triggered_id["run"] == "optimize"
                )
            )

    @app.callback(
        Input("file", "data"),
        State("upload-date", "value", allow_optional=True),
        State("upload-use", "value", allow_optional=True),
        prevent_initial_call=True,
    )
    def upload(file: dict[str, str], date: str | None, use: str | None) -> None:
        _attempt(lambda: _start_upload(review, file, (date or "").strip() or None, use == "add"))

    @app.callback(
        Output("job-status", "children"),
        Output("job", "className"),
        Output("job-dismiss", "children"),
        Output("job-poll", "disabled"),
        Output("revision", "data"),
        Input("job-poll", "n_intervals"),
        Input("job-dismiss", "n_clicks"),
        State("revision", "data"),
    )
    def poll(_ticks: int, _clicks: int, shown: int | None) -> tuple[Any, ...]:
        if ctx.triggered_id == "job-dismiss":
            review.dismiss()
        job, revision = review.job and replace(review.job), review.revision
        news = no_update if revision == (shown or 0) else revision
        if job is None:
            return [], "", "", True, news
        is_running = job.state == "running"
        return what_if.status(job), job.state, "Cancel" if is_running else "Close", not is_running, news


def _start_what_if(review: Review, link: Link, entries: dict[tuple[str, str], Any], optimize: bool) -> None:
    if review.study is None:
        raise RailcapError("no study is open")
    study = review.study
    page = Page(study, link, _USUAL_WINDOW_PX)
    kind = what_if.chosen_change(page)
    change, terms = (
        {field: value for (owner, field), value in entries.items() if owner == form.__name__}
        for form in (kind, Terms)
    )
    asked = WhatIf(page.candidate.name, kind.filled_in(change), Terms.filled_in(terms), optimize)
    review.start(kind.title, lambda actions, progress: actions.what_if(study, asked, progress), asked.base)


def _start_upload(review: Review, file: dict[str, str], date: str | None, adds: bool) -> None:
    upload, study = (
        Upload(file["name"], base64.b64decode(file["content"]), date),
        review.study if adds else None,
    )
    review.start(f"Opening {upload.file}", lambda actions, progress: actions.upload(study, upload, progress))


def _attempt(start: Callable[[], None]) -> None:
    """Start a job and watch it, or say at the form why it cannot start."""
    try:
        start()
    except RailcapError as error:
        set_props("refusal", {"children": problems(str(error))})
    else:
        set_props("refusal", {"children": None})
        set_props("job-poll", {"disabled": False, "n_intervals": 0})


def _in_browser(app: Dash, function: str, *dependencies: Any, **options: Any) -> None:
    """A callback that is the function of this name in assets/navigation.js."""
    app.clientside_callback(ClientsideFunction("railcap", function), *dependencies, **options)
