"""railcap sweep, reschedule and insert"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import railcap
from railcap.cli.optimize import (
    CANCEL_HELP,
    UNTELLING_GAP,
    Seed,
    SolverName,
    TimeLimit,
    plan_record,
    say_quality,
    say_what_remains,
)
from railcap.cli.output import JsonFlag, ScenarioPath, note, print_json, print_table, say
from railcap.scenarios.clock import format_clock
from railcap.scenarios.errors import InputError
from railcap.scenarios.files.atomic import atomic_file, refuse_overwriting

if TYPE_CHECKING:
    import pandas as pd

    from railcap.optimizer.tasks.insert import Offer

app = typer.Typer()

OptionalOutput = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="Write the new scenario here.")
]


@app.command()
def sweep(
    scenario: ScenarioPath,
    tolerances: Annotated[
        str, typer.Option(metavar="S,S,...", help="Tolerances in seconds.")
    ] = "0,300,600,900,1800",
    durations: Annotated[
        str, typer.Option(metavar="MIN,MIN,...", help="Lengths of the possession in minutes.")
    ] = "",
    possession: Annotated[
        str | None, typer.Option(metavar="NAME", help="The possession whose length varies.")
    ] = None,
    move: Annotated[
        str, typer.Option(metavar="WHICH", help="Which trains may change: affected, all or affected,all.")
    ] = "",
    cancel: Annotated[str, typer.Option(metavar="WHICH", help=CANCEL_HELP)] = "affected",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.nc", help="Write the dataset.")
    ] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a chart that needs no internet.")
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="S", help="Search at most this many seconds a point.")
    ] = 10.0,
    solver: SolverName = None,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Show cancellations and delay against tolerance and possession length."""
    for path in filter(None, (output, chart)):
        refuse_overwriting(path, scenario)
    if output and chart and output.resolve() == chart.resolve():
        raise InputError("the dataset and the chart need a file each")
    result = railcap.sweep(
        railcap.read_scenario(scenario),
        _numbers(tolerances, "--tolerances", int),
        durations_min=_numbers(durations, "--durations", float),
        possession=possession,
        moves=_words(move),
        cancel=cancel,
        time_limit_s=time_limit,
        solver=solver,
        seed=seed,
        progress=note,
    )
    if output:
        with atomic_file(output) as file:
            result.to_netcdf(file, engine="h5netcdf")
    if chart:
        from railcap.dashboard.figures.sweep import write_sweep_chart

        write_sweep_chart(result, chart)
    points = (
        result.to_dataframe()
        .dropna()
        .reset_index()
        .astype({"cancelled": int, "delay_s": int, "conflicts": int})
    )
    if as_json:
        print_json({"possession": result.possession, "points": points.to_dict("records")})
        return
    gap_pct = 100 * points.gap.where(points.gap < UNTELLING_GAP)
    _print_frame(points.drop(columns="gap").assign(gap_pct=gap_pct), result.possession)
    if gap_pct.isna().any():
        say("Where the gap is blank, no useful lower bound tells whether a better timetable exists.")


@app.command()
def reschedule(
    scenario: ScenarioPath,
    now: Annotated[str, typer.Option(metavar="HH:MM", help="The present. What ran before it stays fixed.")],
    disturbance: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="late_departure, early_departure, late_arrival, stop or closure."),
    ] = None,
    train: Annotated[str | None, typer.Option(metavar="NAME", help="The disturbed train.")] = None,
    station: Annotated[
        str | None, typer.Option(metavar="NAME", help="Where; a stop is on the line after it.")
    ] = None,
    to: Annotated[str | None, typer.Option(metavar="NAME", help="The other end of a closed line.")] = None,
    track: Annotated[str | None, typer.Option(metavar="NAME", help="The one track that is closed.")] = None,
    minutes: Annotated[
        float | None, typer.Option(metavar="MIN", help="How late, how early or how long.")
    ] = None,
    horizon: Annotated[
        float, typer.Option(metavar="MIN", help="Take the trains that start within this time.")
    ] = 240.0,
    aim: Annotated[
        str,
        typer.Option(
            metavar="WHERE", help="Count delay at last stations (final) or all commercial stops (stops)."
        ),
    ] = "final",
    threshold: Annotated[int, typer.Option(metavar="S", help="Only delay beyond this counts.")] = 180,
    day: Annotated[
        str | None, typer.Option(metavar="DATE", help="The date or weekday, with calendars.")
    ] = None,
    output: OptionalOutput = None,
    time_limit: TimeLimit = 8.0,
    solver: SolverName = None,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Propose how to run after a disturbance, beside the forecast without action.

    The disturbances are the rows of the scenario's disturbances table, and the one given by --disturbance.
    """
    if output:
        refuse_overwriting(output, scenario)
    row = {
        "kind": disturbance,
        "train": train,
        "station": station,
        "to": to,
        "track": track,
        "duration_min": minutes,
    }
    is_given = any(value is not None for value in row.values())
    if is_given and None in (disturbance, station, minutes):
        raise InputError("a disturbance needs --disturbance, --station and --minutes")
    proposal = railcap.reschedule(
        railcap.read_scenario(scenario),
        now,
        disturbances=[row] if is_given else [],
        horizon_min=horizon,
        aim=aim,
        threshold_s=threshold,
        day=day,
        time_limit_s=time_limit,
        solver=solver,
        seed=seed,
        progress=note,
    )
    if output:
        proposal.write(output)
    if as_json:
        figures = ("weighted_delay_s", "forecast_weighted_delay_s", "forecast_objective")
        tables = {name: getattr(proposal, name).to_dict("records") for name in ("trains", "within_target")}
        print_json(plan_record(proposal) | {name: getattr(proposal, name) for name in figures} | tables)
        return
    _print_frame(proposal.trains, "Delay at the last station")
    say()
    _print_frame(proposal.within_target, "Trains within target")
    say()
    say_what_remains(proposal)
    say(
        f"Weighted delay beyond {threshold} s: {proposal.forecast_weighted_delay_s:,.0f} s without action, "
        f"{proposal.weighted_delay_s:,.0f} s as proposed."
    )
    if proposal.objective == proposal.forecast_objective:
        say("Nothing better was found than to take no action.")
    say_quality(proposal.objective, proposal.bound, proposal.gap)
    say(
        f"Wrote {output}, with the table of changes."
        if output
        else "-o FOLDER writes the proposal and its changes."
    )


@app.command()
def insert(
    scenario: ScenarioPath,
    train_type: Annotated[str, typer.Option("--type", metavar="TYPE", help="The type of the extra train.")],
    origin: Annotated[str, typer.Option("--from", metavar="STATION", help="Its first station.")],
    destination: Annotated[str, typer.Option("--to", metavar="STATION", help="Its last station.")],
    depart: Annotated[str, typer.Option(metavar="HH:MM-HH:MM", help="The window in which it may leave.")],
    arrive_by: Annotated[str | None, typer.Option(metavar="HH:MM", help="Its latest arrival.")] = None,
    stop: Annotated[
        list[str] | None, typer.Option(metavar="STATION", help="A stop on the way; may be repeated.")
    ] = None,
    dwell: Annotated[int | None, typer.Option(metavar="S", help="The least time at each stop.")] = None,
    days: Annotated[
        str | None, typer.Option(metavar="CALENDAR", help="The days on which it runs; default all.")
    ] = None,
    name: Annotated[str, typer.Option(metavar="TRAIN", help="Its name in the timetable.")] = "extra",
    buffer: Annotated[int, typer.Option(metavar="S", help="The least buffer time to other traffic.")] = 0,
    repeat: Annotated[
        bool, typer.Option("--repeat", help="Add trains until no more fits: the residual capacity.")
    ] = False,
    offer: Annotated[int, typer.Option(metavar="N", help="The offer that -o writes; 1 is the fastest.")] = 1,
    output: OptionalOutput = None,
    as_json: JsonFlag = False,
) -> None:
    """Offer paths for an extra train, from the fastest to the most robust. Other trains stay fixed."""
    if output:
        refuse_overwriting(output, scenario)
    earliest, _, latest = depart.partition("-")
    insertion = railcap.insert(
        railcap.read_scenario(scenario),
        train_type=train_type,
        origin=origin,
        destination=destination,
        earliest_departure=earliest,
        latest_departure=latest or earliest,
        latest_arrival=arrive_by,
        stops=stop or (),
        dwell_s=dwell,
        days=days,
        name=name,
        buffer_s=buffer,
        repeat=repeat,
    )
    offers = insertion.offers
    if not 1 <= offer <= len(offers):
        raise InputError(f"--offer must be from 1 to {len(offers)}")
    if output:
        railcap.write_scenario(insertion.scenario_with(*(offers if repeat else [offers[offer - 1]])), output)
    records = [_offer_record(one) for one in offers]
    if as_json:
        print_json({"paths": len(offers), "offers": records})
        return
    rows = [
        [number, *list(record.values())[:4], ", ".join(record["technical_stops"]), _via(record, records)]
        for number, record in enumerate(records, start=1)
    ]
    print_table(
        ["path" if repeat else "offer", "departure", "arrival", "travel s", "buffer s", "waits at", "via"],
        rows,
    )
    say()
    say(
        f"Residual capacity, in paths: {len(offers)}."
        if repeat
        else "The first is the fastest, the last the most robust."
    )
    if output:
        say(f"Wrote {output}, with {'all of them' if repeat else f'offer {offer}'}.")


def _offer_record(offer: "Offer") -> dict[str, Any]:
    return {
        "departure": format_clock(offer.departure_s),
        "arrival": format_clock(offer.arrival_s),
        "travel_s": offer.travel_s,
        "buffer_s": offer.buffer_s,
        "technical_stops": [call.station for call in offer.calls if call.stop == "technical"],
        "route": [call.station for call in offer.calls],
    }


def _via(record: dict[str, Any], records: list[dict[str, Any]]) -> str:
    """The stations that set a route apart from the others; where all go one way, its middle station."""
    own = [name for name in record["route"] if any(name not in other["route"] for other in records)]
    inner = record["route"][1:-1]
    return ", ".join(own or inner[len(inner) // 2 :][:1])


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _numbers(text: str, option: str, kind: type) -> list[Any]:
    try:
        return [kind(word) for word in _words(text)]
    except ValueError:
        whole = "whole " if kind is int else ""
        raise InputError(f"{option} takes {whole}numbers with commas between them, not {text!r}") from None


def _print_frame(table: "pd.DataFrame", title: str) -> None:
    def cell(value: Any) -> Any:
        return (None if math.isnan(value) else f"{round(value, 1):g}") if isinstance(value, float) else value

    headings = [column.replace("_pct", " %").replace("_", " ") for column in table.columns]
    print_table(headings, [list(map(cell, row)) for row in table.itertuples(index=False)], title)
