"""Doses and recipes among lying balances, trips, restarts and reloads."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from runtime.journal import Journal
from runtime.records.state import load_state
from runtime.records.store import RunHeader
from runtime.scan.commands import Command
from runtime.scan.start import Start
from tests.jacketed import DOSE, Reactor, jacketed
from tests.runtime.test_recipes import WARM_UP, restarted, running, to_the_end

WARM = [WARM_UP[1], {"ramp_to": 30}, {"wait": {"input": "reactor", "above": 29.5}}]
STEADY_FEED = [{"drive": {"feed": 5}}, {"soak": "1 h"}]


def dose(amount, flow=5):
    return {"drive": {"feed": flow}, "until": {"input": "bottle", "falls_by": amount}}


def until_it_feeds(plant):
    return plant.run(3000, until=lambda record: record.outputs["feed"].applied)


@pytest.mark.parametrize("unit", ["mL/min", "rpm"])
def test_a_lifted_bottle_is_no_dose_however_large_the_dose(unit):
    plant = running(dose(400), outputs={"feed": {"unit": unit}})
    plant.run(100)
    plant.says = {"bottle": 0.0}
    assert "jumped" in plant.run(10).recipe.held
    assert plant.record.recipe.place.dosed == pytest.approx(plant.fed, abs=0.6)


def test_no_more_than_a_period_of_flow_goes_uncounted_when_the_bottle_is_lifted():
    plant = running(dose(400, flow=20))
    plant.run(100)
    before = plant.fed
    plant.tick()
    a_period = plant.fed - before
    plant.says = {"bottle": 0.0}
    assert "jumped" in plant.run(10).recipe.held
    assert 0 <= plant.fed - plant.record.recipe.place.dosed < 1.5 * a_period


@pytest.mark.parametrize("knock", range(4))
def test_a_knock_as_a_dose_begins_changes_nothing(knock):
    plant = Reactor(jacketed(recipes={"r": [DOSE]}))
    for tick in range(4):
        plant.says = {"bottle": 504.0} if tick == knock else {}
        plant.tick(*[{"action": "recipe", "name": "r"}] * (tick == 0))
    plant.says = {}
    to_the_end(plant)
    assert plant.fed == pytest.approx(50, rel=0.01)


def test_noise_does_not_add_up_over_many_pauses():
    plant = running(DOSE)
    while plant.record.recipe and plant.index < 1000:
        plant.says = {"probe_a": 70.0} if plant.index % 20 >= 10 else {}
        plant.tick()
    assert plant.fed == pytest.approx(50, rel=0.01)


@pytest.mark.parametrize(
    "changes", [{"inputs": {"bottle": {"filter": "30 s"}}}, {"outputs": {"feed": {"max_move": 0.05}}}]
)
def test_neither_a_filter_nor_a_pump_that_starts_slowly_spoils_a_dose(changes):
    plant = running(DOSE, **changes)
    assert to_the_end(plant).recipe is None
    assert plant.fed == pytest.approx(50, rel=0.01)


def test_a_coarse_balance_that_flickers_stops_no_small_dose():
    plant = running(dose(5, flow=0.4), inputs={"bottle": {"resolution": "1 g"}})
    while plant.record.recipe and not plant.record.recipe.held:
        plant.says = {"bottle": round(plant.bottle + 0.1 * (-1) ** (plant.index // 2))}
        plant.tick()
    assert (plant.record.recipe, plant.fed) == (None, pytest.approx(5, abs=1))


@pytest.mark.parametrize("reading", [{}, {"bottle": None}])
def test_what_flows_while_the_pump_cannot_be_stopped_is_counted(reading):
    plant = running(DOSE)
    plant.run(60)
    plant.says = reading
    for _ in range(120):
        plant.outputs["feed"] = 5
        plant.tick(failures={"feed": "no reply"})
    plant.says = {}
    assert plant.run(30).recipe.place.dosed == pytest.approx(plant.fed, abs=0.4)


def test_priming_the_line_by_hand_is_not_counted():
    plant = running(DOSE)
    plant.ask("recipe-hold")
    plant.run(20)
    plant.ask("drive", name="feed", value=5, **{"for": 30})
    assert plant.run(60).recipe.place.dosed < 0.2


def test_a_dead_balance_stops_the_dose_with_an_alarm():
    plant = running(DOSE)
    plant.run(20)
    plant.says = {"bottle": None}
    assert "bottle" in plant.run(70).recipe.held
    assert "recipe:r" in plant.alarms


def test_a_bottle_changed_between_runs_counts_for_nothing_if_the_pump_was_off():
    plant = running(DOSE)
    plant.run(60)
    plant.ask("recipe-hold")
    plant.run(20)
    plant.bottle -= 30
    assert restarted(plant).run(10).recipe.place.dosed == pytest.approx(plant.fed, abs=0.4)


def test_a_change_between_runs_that_cannot_be_believed_is_told():
    plant = running(DOSE)
    plant.run(60)
    plant.bottle -= 200
    assert "not counted" in restarted(plant).run(10).recipe.held


def test_a_timed_feed_is_saved_as_it_goes(tmp_path):
    plant = running({"drive": {"feed": 5}, "for": "50 s"})
    clock = SimpleNamespace(now=lambda: 2.0 * plant.index, wall=lambda: 0.0)
    journal = Journal(tmp_path, plant.rig, clock, RunHeader(0.0, 1.0, Start({}), tmp_path))
    for _ in range(20):
        journal.keep(plant.rig, plant.tick())
    journal.await_disk()
    saved = load_state(tmp_path)
    journal.close(plant.record, crashed=False)
    assert saved.recipe.elapsed >= 35


def test_a_damaged_amount_drops_the_recipe():
    plant = running(DOSE)
    recipe = plant.record.recipe
    plant.record = replace(plant.record, recipe=replace(recipe, place=replace(recipe.place, dosed=-500.0)))
    assert "recipe:lost" in {alarm.name for alarm in restarted(plant).tick().alarms}


def test_going_back_to_auto_restarts_no_feed():
    plant = running(*WARM, *STEADY_FEED)
    until_it_feeds(plant)
    plant.ask("mode", name="off")
    plant.ask("mode", name="auto")
    assert plant.run(60).outputs["feed"].applied == 0


@pytest.mark.parametrize("by", ["the operator", "the file"])
def test_a_feed_waits_for_the_heat_whoever_has_put_the_loop_back_in_auto(by):
    plant = running(*WARM, DOSE, loops={"temperature": {"start": "auto"}})
    until_it_feeds(plant)
    if by == "the file":
        plant = restarted(plant, crashed=False)
    else:
        for action, name in (("stop", None), ("reset", None), ("mode", "auto")):
            plant.ask(action, name=name)
    plant.reactor = plant.jacket = 20.0
    plant.run(20)
    plant.ask("recipe-resume")
    assert (until_it_feeds(plant).outputs["feed"].applied, plant.reactor) == (5, pytest.approx(30, abs=1))


def test_a_refused_resume_switches_no_loop():
    pid = {"pid": {"kind": "pid", "gain": 1}}
    other = {"measure": "conversion", "drive": "stirrer", "setpoint": 50, "controllers": pid}
    plant = running(WARM_UP[1], {"loop": "other", "mode": "auto"}, {"soak": "1 h"}, loops={"other": other})
    plant.ask("enter", name="conversion", value=50)
    assert plant.run(80).trip
    assert plant.ask("reset").accepted
    assert (plant.ask("recipe-resume").accepted, set(plant.modes)) == (False, {"off"})


def test_a_ramp_that_a_reload_has_cut_short_is_not_taken_for_done():
    plant = running(*WARM_UP[1:3], DOSE)
    plant.tick(Command("reload", rig=jacketed(loops={"temperature": {"setpoint": 25}})))
    assert (plant.run(20).recipe.place.index, plant.fed, plant.alarms) == (1, 0, {"recipe:r"})


@pytest.mark.parametrize(
    ("step", "words"), [({"drive": {"feed": 5}, "for": "3 s"}, "for 4 s"), (dose(1), "17 % of")]
)
def test_a_dose_too_short_for_the_period_is_warned_of(step, words):
    assert any(words in str(warning) for warning in jacketed(recipes={"r": [step]}).warnings)


def test_start_in_place_of_resume_does_not_dose_again():
    plant = running(DOSE)
    plant.run(200)
    plant.ask("stop")
    assert "r stays on hold" in plant.ask("reset").message
    again = plant.ask("recipe", name="r")
    assert (again.accepted, "Resume it" in again.message) == (False, True)
    plant.ask("recipe-resume")
    to_the_end(plant)
    assert plant.fed == pytest.approx(50, rel=0.01)


def test_a_held_recipe_gives_way_to_another_or_to_a_chosen_step():
    plant = Reactor(jacketed(recipes={"r": [DOSE], "quench": [{"soak": 60}]}))
    for request in ({"name": "r"}, {"name": "r", "step": 1}, {"name": "quench"}):
        assert plant.ask("recipe", **request).accepted
        plant.ask("recipe-hold")


def test_a_pump_left_on_by_hand_is_named_when_a_recipe_goes_ahead():
    plant = Reactor(jacketed(recipes={"r": [{"ask": "Ready?"}, DOSE]}))
    plant.ask("drive", name="feed", value=2)
    assert "feed at 2 mL/min" in plant.ask("recipe", name="r").message
    assert "question" in plant.ask("recipe-resume").message
    assert plant.ask("recipe-continue").message == "r goes on"


def test_a_hold_on_a_value_not_yet_entered_says_what_it_needs():
    plant = running(DOSE, interlocks={"done": {"input": "conversion", "above": 90, "holds": ["feed"]}})
    [alarm] = plant.run(20).alarms
    assert (alarm.message, plant.fed) == ("conversion is waiting for a value to be entered", 0)
