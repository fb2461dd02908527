import json

import pytest

from railcap.optimizer.displib import optimize_displib
from railcap.optimizer.options import Options
from railcap.scenarios.errors import InputError, NoAnswerError
from railcap.scenarios.exchange.displib import read_displib
from support.dispatching import displib_cost


def train(*resources, **first):
    """10 s on each resource, then an exit."""
    operations = [
        {"min_duration": 10, "successors": [at + 1], "resources": [{"resource": name}]}
        for at, name in enumerate(resources)
    ]
    operations[0] |= first
    return [*operations, {"successors": []}]


def problem(*trains):
    """Each train pays for every second until it leaves."""
    terms = [
        {"type": "op_delay", "train": at, "operation": len(t) - 1, "coeff": 1} for at, t in enumerate(trains)
    ]
    return {"trains": trains, "objective": terms}


def solved(tmp_path, content):
    (tmp_path / "in.json").write_text(json.dumps(content))
    result = optimize_displib(tmp_path / "in.json", tmp_path / "out.json", Options(iterations=600))
    assert result.optimal
    return displib_cost(content, json.loads((tmp_path / "out.json").read_text()))


def test_trains_do_not_swap_places_in_an_instant(tmp_path):
    assert solved(tmp_path, problem(train("a", "b"), train("b", "a"))) == 20 + 40


def test_a_train_follows_in_the_very_second_that_another_leaves(tmp_path):
    assert solved(tmp_path, problem(train("a", "b"), train("a", "b", start_ub=0))) == 30 + 20


def test_the_last_operation_never_ends(tmp_path):
    staying = train("a")
    staying[-1]["resources"] = [{"resource": "b"}]
    assert solved(tmp_path, problem(staying, train("b", start_lb=100))) == 110 + 110


def test_standing_trains_that_face_each_other_have_no_solution(tmp_path):
    with pytest.raises(NoAnswerError, match="exists"):
        solved(tmp_path, problem(train("a", "b", start_ub=0), train("b", "a", start_ub=0)))
    assert not (tmp_path / "out.json").exists()


def test_no_trains_cost_nothing(tmp_path):
    assert solved(tmp_path, problem()) == 0


def test_the_problem_is_never_overwritten(tmp_path):
    (tmp_path / "in.json").write_text(json.dumps(problem(train("a"))))
    with pytest.raises(InputError, match="overwrite"):
        optimize_displib(tmp_path / "in.json", tmp_path / "in.json", Options())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{", "not a DISPLIB problem: Invalid JSON"),
        ([], "not a DISPLIB problem"),
        ({"trains": []}, "objective: Field required"),
        (problem(train("a", min_duration=-1)), "trains[0][0].min_duration"),
        (problem(train("a", min_duration=1.5)), "trains[0][0].min_duration"),
        (problem(train("a", start_lbb=3)), "trains[0][0].start_lbb"),
        (problem(train("a", successors=[0])), "0 is not a later operation"),
        (problem(train("a", successors=[])), "only a train's last operation"),
        ({"trains": [[]], "objective": []}, "trains[0]"),
        ({"trains": [], "objective": [{"train": 0, "operation": 0}]}, "there is no train 0"),
        ({"trains": [train("a")], "objective": [{"train": 0, "operation": 2}]}, "has no operation 2"),
        (
            {"trains": [train("a")], "objective": [{"train": 0, "operation": 1, "coeff": -1}]},
            "objective[0].coeff",
        ),
    ],
)
def test_a_bad_file_is_named_with_the_place_and_the_cause(tmp_path, content, cause):
    (tmp_path / "bad.json").write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(InputError) as caught:
        read_displib(tmp_path / "bad.json")
    assert "bad.json" in str(caught.value)
    assert cause in str(caught.value)


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_displib(tmp_path / "absent.json")
