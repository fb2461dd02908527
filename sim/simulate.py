"""Monte Carlo simulation of a timetable."""

import hashlib
import logging
import time
from array import array
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial

import numpy as np
import xarray as xr

from railcap.scenarios.errors import InputError
from railcap.scenarios.files.scenario import ScenarioLike, as_scenario, scenario_to_texts
from railcap.scenarios.model.scenario import Scenario
from railcap.scenarios.progress import Progress, Status
from railcap.sim.custom import WeightRule
from railcap.sim.dataset import VARIABLES, coordinates_of, to_dataset
from railcap.sim.effort import Effort
from railcap.sim.model import Model, prepare
from railcap.sim.outcomes import Outcomes, Reader
from railcap.sim.spool import Spool
from railcap.sim.summary import half_width, jams
from railcap.sim.workers import Task, dask_client, default_workers, local_pool, on_cluster, on_pool

#: The precision is checked after every so many runs, however they are shared out. A batch divides it.
CHECK_RUNS = 100
#: About how many operations make a batch, by engine.
BATCH_OPERATIONS = {"compiled": 700_000, "simpy": 10_000}
#: Each worker gets at least so many batches, so that all end at about the same time.
BATCHES_EACH = 4
PROGRESS_S = 1.0
#: The limit on runs times visits. Each takes 20 to 60 bytes of scratch file.
MOST_VISITS = 100_000_000
MOST_JAMS_NAMED = 10
#: Preparing a timetable with more rows takes long enough to be worth a word.
SLOW_FROM_ROWS = 5000


class SimulationInterrupted(KeyboardInterrupt):
    """Ctrl-C during a simulation. `simulation` holds the runs that were finished."""

    def __init__(self, simulation: xr.Dataset) -> None:
        super().__init__()
        self.simulation = simulation


def simulate(
    scenario: ScenarioLike,
    *,
    runs: int = 100,
    seed: int = 0,
    engine: str | None = None,
    workers: int | None = None,
    rule: str | WeightRule | None = None,
    day: str | None = None,
    delay_scale: float = 1.0,
    precision_s: float | None = None,
    cluster: str | None = None,
    resume: xr.Dataset | None = None,
    progress: Callable[[str], None] | None = None,
) -> xr.Dataset:
    """Run the timetable on `runs` disturbed days. The same seed gives the same days, however they are run.

    `rule` is `planned`, `first_come`, `priority`, or a function that weighs a `TrainStatus`. `delay_scale`
    multiplies all random durations; at 0 only the incidents and speed restrictions remain. With
    `precision_s` it stops before `runs` once the mean final delay is known to within that, at 95 %.
    The compiled engine uses all cores unless `workers` says how many, or `cluster` gives the address of a
    Dask scheduler. `resume` is an earlier result, which is continued up to `runs` in all. `progress` is
    given short messages, and may raise to cancel.
    """
    scenario, effort = as_scenario(scenario), Effort(runs, precision_s, workers, cluster)
    simulator = Simulator(
        scenario, runs, seed, engine=engine, rule=rule, day=day, delay_scale=delay_scale, progress=progress
    )
    return simulator.run(effort, resume=resume, progress=progress)


class Simulator:
    """A scenario that is compiled once, and can then be run many times. `runs` only chooses the engine."""

    def __init__(
        self,
        scenario: Scenario,
        runs: int,
        seed: int,
        *,
        engine: str | None = None,
        rule: str | WeightRule | None = None,
        day: str | None = None,
        delay_scale: float = 1.0,
        progress: Progress | None = None,
    ) -> None:
        if progress and len(scenario.timetable) > SLOW_FROM_ROWS:
            progress(Status("preparing the simulation"))
        self.scenario = scenario
        prepared = prepare(
            scenario, runs=runs, seed=seed, engine=engine, rule=rule, day=day, delay_scale=delay_scale
        )
        # The graph is not kept: that of a country takes as much memory as a worker.
        self.model, self.day, self.rule = prepared.model, prepared.day, prepared.rule
        self.reader = Reader.of(prepared.graph, prepared.roster)
        self.coordinates = coordinates_of(prepared.graph, self.reader)
        texts = repr(sorted(scenario_to_texts(scenario.with_settings(name="scenario")).items()))
        self.digest = hashlib.sha256(texts.encode()).hexdigest()[:16]

    def run(
        self,
        effort: Effort,
        *,
        delay_scale: float | None = None,
        resume: xr.Dataset | None = None,
        progress: Progress | None = None,
        part_of: str = "",
    ) -> xr.Dataset:
        """Several simulations that are `part_of` one thing give one warning of default delays."""
        model = self.model if delay_scale is None else replace(self.model, delay_scale=float(delay_scale))
        tally, precision_s = _Tally(self, model, resume), effort.precision_s
        effort = replace(effort, runs=_runs_that_fit(effort.runs, len(self.reader.visits), not precision_s))
        if self.scenario.delays is None and model.delay_scale:
            _announce_default_delays(part_of or self.scenario.name)
        if progress and len(self.scenario.timetable) > SLOW_FROM_ROWS:
            progress(Status("simulating the first days"))
        try:
            with ExitStack() as stack:
                task = partial(self.reader.run, model)
                tally.collect(_outcomes(stack, task, model, tally.runs, effort), effort, progress)
        except KeyboardInterrupt:
            if tally.runs:
                raise SimulationInterrupted(tally.dataset()) from None
            raise
        if precision_s is not None and not tally.half_width_s() <= precision_s:
            logging.getLogger("railcap").warning(
                f"{tally.runs} runs do not give a precision of {precision_s:g} s"
            )
        return tally.dataset()


def _runs_that_fit(runs: int, visits: int, is_exact: bool) -> int:
    """Every run is kept. Where `runs` is only a limit, it is lowered to what fits."""
    most = MOST_VISITS // visits
    if is_exact and runs > most:
        raise InputError(
            f"{runs:,} runs would take too much room: a day has {visits:,} calls and passes, "
            f"which allows at most {most:,} runs"
        )
    return min(runs, most)


@cache
def _announce_default_delays(name: str) -> None:
    """Once for each scenario, since many tasks simulate it several times."""
    logging.getLogger("railcap").warning(
        f"{name} has no delays table, so it meets the default delays of an ordinary railway; "
        "railcap calibrate fits them to your own punctuality or observations"
    )


def _batches(model: Model, start: int, stop: int, workers: int) -> Iterator[range]:
    railway, shares = model.railway, 1 if workers == 1 else BATCHES_EACH * workers
    fitting = min(BATCH_OPERATIONS[railway.engine] / len(railway.start.steps), (stop - start) / shares)
    size = max(
        size for size in range(1, CHECK_RUNS + 1) if CHECK_RUNS % size == 0 and size <= max(1, fitting)
    )
    while start < stop:
        batch = range(start, min(stop, (start // size + 1) * size))
        yield batch
        start = batch.stop


def _outcomes(stack: ExitStack, task: Task, model: Model, start: int, effort: Effort) -> Iterator[Outcomes]:
    batches, railway = partial(_batches, model, start, effort.runs), model.railway
    if effort.cluster is not None:
        client = stack.enter_context(dask_client(effort.cluster))
        workers = max(1, sum(client.nthreads().values()))
        return on_cluster(client, task, batches(workers), workers)
    is_compiled = railway.engine == "compiled"
    workers = effort.workers or (default_workers(railway.bytes_per_day) if is_compiled else 1)
    if workers == 1:
        return map(task, batches(workers))
    return on_pool(
        stack.enter_context(local_pool(task, workers, is_compiled)), task, batches(workers), workers
    )


class _Tally:
    """The runs finished so far."""

    def __init__(self, simulator: Simulator, model: Model, earlier: xr.Dataset | None) -> None:
        self.simulator, scenario = simulator, simulator.scenario
        self.attributes = {
            "scenario": simulator.digest,
            "seed": model.seed,
            "rule": simulator.rule,
            "day": simulator.day or "",
            "delay_scale": model.delay_scale,
            "threshold_s": scenario.settings.punctuality.threshold_s,
        }
        self.delays = "default" if scenario.delays is None else "scenario"
        self.spools = {name: Spool() for name in VARIABLES}
        #: By run, the mean over the trains.
        self.final_delays_s = array("d")
        self.seconds = 0.0
        if earlier is not None:
            self._take_over(earlier)

    def _take_over(self, earlier: xr.Dataset) -> None:
        for name, value in self.attributes.items():
            if earlier.attrs.get(name) != value:
                was = "" if name == "scenario" else f" ({earlier.attrs.get(name)}, now {value})"
                raise InputError(f"the simulation to resume was made with another {name}{was}")
        if not np.array_equal(earlier["run"], np.arange(earlier.sizes["run"])):
            raise InputError("the simulation to resume lacks some of its runs")
        self._add({name: earlier[name].values for name in VARIABLES})
        self.seconds = float(earlier.attrs["simulation_s"])

    def _add(self, batch: Outcomes) -> None:
        for name, spool in self.spools.items():
            spool.add(batch[name])
        self.final_delays_s.extend(batch["final_delay_s"].mean(axis=1))

    @property
    def runs(self) -> int:
        return len(self.final_delays_s)

    def half_width_s(self) -> float:
        return half_width(np.array(self.final_delays_s))

    def collect(self, outcomes: Iterator[Outcomes], effort: Effort, progress: Progress | None) -> None:
        told_s, share = time.perf_counter(), 0.0
        started_s = told_s - self.seconds
        while not self._is_precise(effort) and (batch := next(outcomes, None)):
            self._add(batch)
            self.seconds = time.perf_counter() - started_s
            is_done = self.runs == effort.runs or self._is_precise(effort)
            if progress and (time.perf_counter() > told_s + PROGRESS_S or is_done):
                told_s, share = time.perf_counter(), 1.0 if is_done else max(share, self._share(effort))
                state = f"give ±{self.half_width_s():.1f} s" if effort.precision_s else f"of {effort.runs}"
                progress(Status(f"{self.runs} runs {state}", share))

    def _share(self, effort: Effort) -> float:
        """An interval narrows with the root of the runs. Very few runs say little of its width."""
        if effort.precision_s is None or self.runs < CHECK_RUNS // 10:
            return self.runs / effort.runs
        needed = max(effort.least_runs, self.runs * (self.half_width_s() / effort.precision_s) ** 2)
        return self.runs / min(effort.runs, (max(needed, self.runs) // CHECK_RUNS + 1) * CHECK_RUNS)

    def _is_precise(self, effort: Effort) -> bool:
        if effort.precision_s is None or self.runs < effort.least_runs or self.runs % CHECK_RUNS:
            return False
        return self.half_width_s() <= effort.precision_s

    def _joined(self) -> Outcomes:
        """Ctrl-C may have come in the middle of a batch, whose rows are then left out."""
        joined = {name: spool.joined() for name, spool in self.spools.items()}
        rows = {"run": self.runs, "hindrance": np.searchsorted(joined["hindrance_run"], np.int32(self.runs))}
        return {name: joined[name][: rows[dims[0]]] for name, (dims, _) in VARIABLES.items()}

    def dataset(self) -> xr.Dataset:
        engine = self.simulator.model.railway.engine
        simulation = to_dataset(
            self.simulator.coordinates,
            self._joined(),
            **self.attributes,
            engine=engine,
            delays=self.delays,
            simulation_s=self.seconds,
        )
        for run, trains in list(jams(simulation).items())[:MOST_JAMS_NAMED]:
            logging.getLogger("railcap").warning(
                f"run {run} of seed {simulation.seed} jammed: {', '.join(trains)} did not arrive"
            )
        return simulation
