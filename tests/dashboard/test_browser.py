"""The dashboard and the report in real Chromium. No test may see a console error or an outside request."""

import contextlib
import csv
import shutil
import time
import zipfile
from pathlib import Path

import pytest
from playwright.sync_api import expect

import railcap
from railcap.scenarios.clock import parse_clock
from support.browser import NoBrowserError, Tab, chromium, running
from support.files import missing
from support.studies import ODD, TIMETABLE, line, mended, study

#: A first job may have to compile the simulator and the optimizer.
JOB_MS = 120_000
expect.set_options(timeout=30_000)
#: The pairs of level texts in a figure that cover each other.
OVERLAPS = """(graph) => {
    const texts = [...graph.querySelectorAll('.xtick text, .ytick text, .y2tick text, .legendtext')];
    const boxes = texts.filter((text) => !/rotate\\(-?[1-9]/.test(text.getAttribute('transform')))
        .map((text) => [text.textContent, text.getBoundingClientRect()]);
    const cover = (a, b) => a.left < b.right && b.left < a.right
        && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
    return boxes.flatMap(([name, box], at) => boxes.slice(0, at).filter(([, other]) => cover(box, other))
        .map(([other]) => [name, other]));
}"""


@pytest.fixture(scope="module")
def browser():
    try:
        with chromium() as started:
            yield started
    except NoBrowserError as error:
        missing(f"{error}; install it with: playwright install chromium")


@pytest.fixture
def visit(browser):
    with contextlib.ExitStack() as stack:
        tabs = []

        def visit(source, query="", read_only=False):
            tabs.append(tab := Tab(browser, stack.enter_context(running(source, read_only))))
            stack.callback(tab.page.close)
            tab.open(query)
            return tab

        yield visit
        assert [fault for tab in tabs for fault in tab.faults] == []


def job_says(tab, text):
    expect(tab.page.locator("#job-status")).to_contain_text(text, timeout=JOB_MS)


def test_every_view_opens_with_its_figures_and_with_names_as_typed(visit):
    tab = visit(study())
    expect(tab.page.get_by_role("heading", level=1)).to_have_text("<i>Mended</i> is the least delayed")
    for title, figures in {
        "Train graph": 1,
        "Capacity": 3,
        "Robustness": 4,
        "What if": 0,
        "Open": 0,
        "Verdict": 1,
    }.items():
        tab.follow(title)
        expect(tab.page.locator("nav .on")).to_have_text(title)
        expect(tab.page.locator(".js-plotly-plot")).to_have_count(figures)
        assert [
            pair for graph in tab.page.locator(".js-plotly-plot").all() for pair in graph.evaluate(OVERLAPS)
        ] == []
        assert tab.page.locator("main i").count() == 0
        if figures > 1 or title == "Train graph":
            expect(tab.page.locator("svg text", has_text=ODD).first).to_be_visible()


def test_clicks_on_the_graph_lead_to_a_link_that_restores_it(visit):
    tab = visit(study(), "?view=graph&window=06:30-09:00")
    for _ in range(2):
        tab.point_at(parse_clock("07:00"), 0)
        expect(tab.page.locator(".hovertext")).to_contain_text(f"{ODD} 07:00:00")
        tab.click()
        expect(tab.page.locator(".tight tbody tr").nth(1)).to_contain_text("Mid07:10:0007:12:00")
        tab.follow("✕")
    mark = railcap.plot_train_graph(line()).data[-1]
    tab.point_at(mark.x[0], mark.y[0])
    tab.click()
    expect(tab.page.locator(".button.on", has_text="Blocking times")).to_be_visible()
    with tab.redrawing():
        tab.choose("Candidate", "<i>Mended</i>")
    window = tab.page.get_by_role("textbox").input_value()
    assert window.startswith(("06:5", "07:0"))
    tab.open(tab.page.url.removeprefix(tab.address))
    expect(tab.page.get_by_role("textbox")).to_have_value(window)
    expect(tab.page.get_by_role("heading", name="No conflicts")).to_be_visible()


def test_dragging_zooms_and_the_back_button_undoes_it(visit):
    tab = visit(study(), "?view=graph&window=06:00-10:00")
    with tab.redrawing():
        tab.page.mouse.move(*tab.place(parse_clock("07:00:30"), 5))
        tab.page.mouse.down()
        tab.page.mouse.move(*tab.place(parse_clock("07:59:30"), 25), steps=3)
        tab.page.mouse.up()
    expect(tab.page.get_by_role("textbox")).to_have_value("07:00-08:00")
    expect(tab.page.locator(".ytick")).to_have_text(["Mid"])
    tab.page.go_back()
    expect(tab.page.get_by_role("textbox")).to_have_value("06:00-10:00")
    tab.fill("Time window", "23:00-01:00")
    tab.page.keyboard.press("Enter")
    expect(tab.page.get_by_role("textbox")).to_have_value("23:00-25:00")


def test_an_hour_opens_its_stairs_and_tables_sort_and_download(visit):
    tab = visit(study(), "?view=capacity")
    tab.point_at(23.5, 0)
    tab.click()
    expect(tab.page.get_by_role("heading", name="Compressed")).to_contain_text(f"{ODD} → Mid, 23:00–24:00")
    sections = tab.page.locator(".table").first
    sections.get_by_role("button", name="Trains").click()
    with tab.page.expect_download() as download:
        sections.get_by_text("Download CSV").click()
    rows = list(csv.reader(Path(download.value.path()).read_text("utf-8-sig").splitlines()))
    assert [row[:2] for row in rows] == [
        ["Section", "Trains"],
        [f"Mid → {ODD}", "1"],
        [f"{ODD} → Mid", "2"],
        ["Mid – End", "3"],
    ]


def test_a_what_if_runs_to_its_end_and_can_be_saved(visit):
    tab = visit(study(), "?view=what-if")
    tab.page.get_by_role("button", name="Re-simulate").click()
    expect(tab.page.get_by_role("alert")).to_contain_text("From station: it is blank")
    tab.choose("From station", "Mid")
    tab.choose("To station", "End")
    tab.fill("Start", "07:15")
    tab.fill("Time for the optimizer (s)", "5")
    tab.page.get_by_role("button", name="Re-optimize").click()
    job_says(tab, "New candidate: New work at Mid, optimized")
    expect(tab.page.locator("tbody tr")).to_have_count(3)
    with tab.page.expect_download() as download:
        tab.page.get_by_text("Save the study").click()
    saved = railcap.read_study(download.value.path()).candidates[-1].scenario
    assert [row.possession for row in saved.possessions] == ["Work", "New work"]
    tab.follow("See the changes")
    expect(tab.page.get_by_role("heading", name="No conflicts")).to_be_visible()
    expect(tab.page.locator(".legendtext", has_text="Draft")).to_be_visible()


def test_a_job_shows_its_progress_and_can_be_cancelled(visit, monkeypatch):
    def endless(*_arguments, progress, **_options):
        while True:
            progress("day 7 of 20")
            time.sleep(0.02)

    monkeypatch.setattr("railcap.pipeline.what_if.assessed", endless)
    tab = visit(study(), "?view=what-if&change=rule")
    tab.choose("Dispatch rule", "Keep the planned order")
    tab.page.get_by_role("button", name="Re-simulate").click()
    job_says(tab, "day 7 of 20")
    tab.page.get_by_role("button", name="Cancel").click()
    job_says(tab, "was cancelled")
    tab.page.get_by_role("button", name="Close").click()
    expect(tab.page.locator("#job")).to_be_hidden()


def test_an_empty_dashboard_shows_a_files_faults_and_takes_a_workbook_and_a_feed(visit, tmp_path):
    tab = visit(None)
    railcap.write_scenario(line(TIMETABLE.replace("07:32", "06:32")), book := tmp_path / "plan.xlsx")
    tab.page.locator("input[type=file]").set_input_files(book)
    job_says(tab, "plan.xlsx, sheet timetable, row 4, column arrival: train Down1 goes back in time")
    railcap.write_scenario(mended(), tmp_path / "good.xlsx")
    shutil.copy(tmp_path / "good.xlsx", book)
    tab.page.locator("input[type=file]").set_input_files(book)
    job_says(tab, "New candidate: Line")
    tab.follow("Open")
    tab.choose("Open it", "In place of this study")
    tab.page.locator("input[type=file]").set_input_files(feed_of(tmp_path))
    job_says(tab, "New candidate: feed")
    tab.follow("See the train graph")
    expect(tab.page.locator(".ytick")).to_have_text(["North", "South"])


def feed_of(folder):
    tables = {
        "routes": "route_id,route_short_name,route_type\nr,R,2",
        "stops": "stop_id,stop_name,stop_lat,stop_lon\nn,North,50.1,8\ns,South,50.0,8",
        "trips": "route_id,service_id,trip_id\nr,w,t1",
        "calendar_dates": "service_id,date,exception_type\nw,20250115,1",
        "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
        "t1,08:00:00,08:00:00,n,1\nt1,08:10:00,08:10:00,s,2",
    }
    with zipfile.ZipFile(folder / "feed.zip", "w") as feed:
        for name, text in tables.items():
            feed.writestr(f"{name}.txt", text)
    return folder / "feed.zip"


def test_a_scenario_opens_read_only(visit):
    tab = visit(mended(), read_only=True)
    expect(tab.page.locator("nav a")).to_have_text(["Verdict", "Train graph", "Capacity", "Robustness"])
    expect(tab.page.get_by_role("heading", level=1)).to_contain_text("of the trains arrive within")


def test_the_report_stands_alone(browser, tmp_path):
    railcap.write_report(study(), file := tmp_path / "report.html")
    tab = Tab(browser, file.as_uri())
    tab.open()
    # Three figures of the whole study, and a train graph, capacity and knock-on delay for the draft.
    assert tab.page.locator(".js-plotly-plot").count() >= 6
    expect(tab.page.locator(".chapter")).to_have_text(study().names)
    expect(tab.page.locator("td", has_text=f"{ODD} → Mid").first).to_be_visible()
    assert (tab.page.locator("main :is(a, i)").count(), tab.faults) == (0, [])
    tab.page.close()
