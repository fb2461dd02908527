import json
import math

import pytest

from railcap.optimizer.displib import optimize_displib
from railcap.optimizer.engine import solve
from railcap.optimizer.options import Options
from railcap.scenarios.errors import NoAnswerError
from support.dispatching import displib_cost, displib_optimum, graph_optimum, random_displib, random_graph


def solver_for(seed):
    return ("glpk", "highs")[seed % 2]


@pytest.mark.parametrize("seed", range(30))
def test_the_proved_optimum_of_a_dispatching_problem_is_that_of_brute_force(seed, tmp_path):
    problem, paths = random_displib(seed), (tmp_path / "problem.json", tmp_path / "solution.json")
    paths[0].write_text(json.dumps(problem))
    options, optimum = Options(solver=solver_for(seed), iterations=5000), displib_optimum(problem)
    if optimum == math.inf:
        with pytest.raises(NoAnswerError, match="exists"):
            optimize_displib(*paths, options)
        return
    result = optimize_displib(*paths, options)
    solution = json.loads(paths[1].read_text())
    assert result.optimal
    assert result.objective == solution["objective_value"] == displib_cost(problem, solution) == optimum


@pytest.mark.parametrize("seed", range(20))
def test_the_proved_optimum_of_a_route_graph_is_that_of_brute_force(seed):
    graph = random_graph(seed)
    result = solve(graph, Options(solver=solver_for(seed), iterations=5000))
    assert result.optimal
    assert result.objective == graph_optimum(graph)


@pytest.mark.parametrize("seed", range(20, 30))
def test_the_search_alone_finds_the_optimum_and_claims_no_more_than_it_knows(seed):
    graph = random_graph(seed)
    result = solve(graph, Options(exact=False, iterations=1000))
    assert result.bound <= graph_optimum(graph) == result.objective
