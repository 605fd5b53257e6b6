"""Runs each controller on each plant."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from config.problems import SettingError, suggest
from cstr.comparison.errors import sample, shares_for
from cstr.comparison.results import Contender, Run, controlled
from hil.scenario import Scenario, load_scenario
from hil.scenario_sections import PlantSpec
from hil.simulate import simulate
from hil.timeline import Timeline
from hil.vessels import own_model

MAX_SAMPLES = 1000


@dataclass(frozen=True)
class Comparison:
    scenario: str
    time_unit: str
    """Of the integrals of the error."""
    seed: int
    errors: dict[str, float]
    """How far each quantity of the plant was varied, as a share of itself."""
    factors: list[dict[str, float]]
    """For each sample, what each quantity was multiplied by."""
    controllers: dict[str, Contender]
    """Best first: by the number of runs in trouble, and then by the worst IAE of the first measurement."""
    warnings: list[str]
    """About the scenario."""

    def as_dict(self) -> dict[str, Any]:
        """As JSON can hold it."""
        return vars(self) | {"controllers": {name: each.as_dict() for name, each in self.controllers.items()}}

    def plot(self, path: str | Path) -> None:
        from cstr.comparison.drawing import draw

        draw(self.scenario, self.controllers, self.time_unit).savefig(path, dpi=110)


@dataclass(frozen=True)
class _Match(Scenario):
    """One scenario's rig on another's bench, so that no controller is run against its own model alone."""

    world: Scenario

    def timeline(self) -> Timeline:
        return self.world.timeline()

    def config_text(self, changes: Mapping[str, Any]) -> str:
        """What is served when the scenario is played over the wire."""
        loops = {name: {"controller": loop.controller or None} for name, loop in self.rig.loops.items()}
        return super().config_text({**changes, "loops": loops})


def compare(
    scenario: str | Path,
    *,
    controllers: Sequence[str] = (),
    samples: int = 0,
    errors: float | Mapping[str, float] = 0.1,
    seed: int | None = None,
    progress: Callable[[float, str], None] = lambda done, doing: None,
) -> Comparison:
    """Simulate every configured controller, or those named, on the scenario's plant and on `samples` others.

    `errors` is how far the sampled plants may differ, as a share: of the usual quantities, or by name.
    Bad input raises `ConfigError` or `SettingError`.
    """
    loaded = load_scenario(scenario)
    names, plants = _names(loaded, controllers), _plants(loaded)
    if not 0 <= samples <= MAX_SAMPLES:
        raise SettingError(f"{samples} samples is out of range", f"Ask for 0 to {MAX_SAMPLES}.")
    seed = loaded.file.seed if seed is None else seed
    shares = shares_for(plants, errors) if samples else {}
    drawn = [sample(plants, shares, f"{seed} {index}") for index in range(samples)]
    worlds = [loaded, *(_world(loaded, varied, factors) for varied, factors in drawn)]
    found: dict[str, Contender] = {}
    for name in names:
        runs: list[Run] = []
        for world in worlds:
            progress((len(found) + len(runs) / len(worlds)) / len(names), f"simulating {name}")
            runs.append(Run.of(simulate(_match(loaded, name, world)), world))
        found[name] = Contender(runs[0], runs[1:])
    progress(1.0, "done")
    first = controlled(found.values())[0]
    ranked = dict(sorted(found.items(), key=lambda each: each[1].rank(first)))
    return Comparison(
        loaded.name,
        loaded.file.time_unit,
        seed,
        shares,
        [each[1] for each in drawn],
        ranked,
        loaded.warnings(),
    )


def _names(scenario: Scenario, asked: Sequence[str]) -> list[str]:
    loops = scenario.rig.loops.values()
    offered = [*dict.fromkeys(name for loop in loops for name in loop.controllers)]
    asked = [asked] if isinstance(asked, str) else asked
    if not offered:
        raise SettingError("there is no controller to compare", "Add some under a loop's `controllers`.")
    commands = [event.command for event in scenario.file.events if event.command]
    if any(command.action == "use" for command in commands):
        raise SettingError("the scenario itself changes the controller", "Remove its `use` command.")
    switched = any(command.action in ("mode", "recipe") for command in commands)
    if all(loop.start != "auto" for loop in loops) and not switched:
        remedy = "Add `start: auto` to the loop, in the config or under the scenario's `override`."
        raise SettingError("no loop is ever in auto, so no controller would run", remedy)
    for name in asked:
        if name not in offered:
            raise SettingError(f"no loop has a controller '{name}'", suggest(name, offered))
    return [*dict.fromkeys(asked)] or offered


def _plants(scenario: Scenario) -> dict[str, PlantSpec]:
    """The scenario's, or else the models that stand in for it, by name."""
    rig = scenario.rig
    if scenario.file.plant:
        return {"plant": scenario.file.plant}
    used = [own_model(rig, loop) for loop in rig.loops.values()]
    return {name: model for name, model in rig.file.models.items() if any(model is each for each in used)}


def _world(scenario: Scenario, plants: Mapping[str, PlantSpec], factors: Mapping[str, float]) -> Scenario:
    rig = scenario.rig
    if scenario.file.plant:
        world = replace(scenario, file=scenario.file.model_copy(update={"plant": plants["plant"]}))
    else:
        file = rig.file.model_copy(update={"models": {**rig.file.models, **plants}})
        world = replace(scenario, rig=replace(rig, file=file))
    try:
        world.timeline()
    except SettingError as error:
        changes = ", ".join(f"{name} x {factor:g}" for name, factor in factors.items())
        raise SettingError(f"with {changes}, {error.cause}", "Ask for smaller errors.") from None
    return world


def _match(scenario: Scenario, controller: str, world: Scenario) -> _Match:
    """The controller takes over each loop that has it."""
    loops = {
        name: replace(loop, controller=controller) if controller in loop.controllers else loop
        for name, loop in scenario.rig.loops.items()
    }
    return _Match(**vars(replace(scenario, rig=replace(scenario.rig, loops=loops))), world=world)
