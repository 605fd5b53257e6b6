"""The rig as the scan knows it. Modes and the trip live here alone, and change only by these operations."""

from collections.abc import Mapping
from dataclasses import replace

from runtime.events import Event
from runtime.rig.analysers import is_checked
from runtime.rig.checked import Rig
from runtime.safety.alarms import Alarms, Condition
from runtime.safety.guards import Guards
from runtime.safety.modes import Mode, Modes, Refused, Trip
from runtime.scan.cascade import closed, requested
from runtime.scan.experiment import Plan, set_up
from runtime.scan.loop import LoopRun
from runtime.scan.orders import Order, Orders
from runtime.scan.program import Values
from runtime.scan.recipe import RecipeRun
from runtime.scan.start import RecipePlace, Start
from runtime.scan.supervisor import Runner


class RigState:
    def __init__(self, rig: Rig, start: Start, runner: Runner, events: list[Event]) -> None:
        self._rig, self._events, self._kept_off = rig, events, start.kept_off
        self.guards = Guards(rig, start.latched)
        self.alarms = Alarms()
        self.orders = Orders()
        self._now = 0.0
        self._recipe: RecipeRun | None = None
        self._last_recipe: Event | None = None
        self._lost_recipe = start.lost_recipe
        modes = Modes({name: start.mode(loop) for name, loop in rig.loops.items()})
        self._modes = modes if start.resumed else closed(rig, modes)
        built: dict[str, LoopRun] = {}
        for name in reversed(rig.outer_first):
            built[name] = LoopRun(rig, name, self._modes.of(name), start, runner, events, built)
        self.loops: Mapping[str, LoopRun] = dict(reversed(built.items()))
        """Outer before inner."""
        self._change_modes(self._modes.tripped_by(start.trip) if start.trip else self._modes)
        if start.recipe:
            self._recipe = RecipeRun(self, start.recipe, events, held="the runtime was restarted")

    @property
    def rig(self) -> Rig:
        return self._rig

    @property
    def modes(self) -> Modes:
        return self._modes

    @property
    def recipe(self) -> RecipeRun | None:
        return self._recipe

    @property
    def last_recipe(self) -> Event | None:
        return self._last_recipe

    def measured(self, loop: str) -> Values | None:
        return self.loops[loop].measured(self.guards.readings)

    def trip(self, trip: Trip) -> None:
        if not self._modes.trip:
            self._events.append(Event("trip", trip.source, trip.cause))
            self._change_modes(self._modes.tripped_by(trip))
            self.orders.withdraw(self._rig.outputs)
            if self._recipe:
                self._recipe.hold("the rig tripped", let_go=True)

    def trip_on_guards(self) -> None:
        if not self._modes.trip and (trips := self.guards.trips()):
            self.trip(trips[0])

    def reset(self, mode: Mode) -> list[str]:
        """Returns the interlocks whose latched holds it has let go."""
        if self.guards.holds.latched and not self._modes.trip:
            if not (released := self.guards.unlatch()):
                raise Refused(
                    f"The cause of {self.guards.holds.latched[0]} still stands. Clear it, then reset."
                )
            return released
        self._change_modes(self._modes.reset(mode, self.guards.standing()))
        self.guards.forgive()
        return self.guards.unlatch()

    def switch(self, loop: str, mode: Mode, *more_loops: str) -> None:
        """All or none, at the wish of an operator or a recipe. The loops above and beneath follow."""
        modes, chosen = self._modes, (loop, *more_loops)
        for name in chosen:
            modes = requested(self._rig, modes, name, mode)
            if mode is Mode.AUTO and not self._rig.loops[name].controllers:
                raise Refused(f"{name} has no controller. Add one to the config, then reload.")
        for name in self.loops:
            if modes.of(name) is Mode.AUTO and (name in chosen or self._modes.of(name) is not Mode.AUTO):
                self._good_measurement(name)
        for name in chosen:
            self.loops[name].end_experiment("aborted", f"an operator chose {mode}")
        self._change_modes(modes)

    def acknowledge(self, alarm: str | None) -> list[str]:
        acknowledged = self.alarms.acknowledge(alarm)
        for name, run in self.loops.items():
            if f"interrupted:{name}" in acknowledged:
                run.setpoint.forget_the_last_run()
        if "recipe:lost" in acknowledged:
            self._lost_recipe = None
        return acknowledged

    def drive(self, output: str, value: float | None, seconds: float | None, lease: str | None) -> None:
        """None is its safe value."""
        if owner := self._rig.owner_of(output):
            raise Refused(f"{output} belongs to the loop {owner}. Switch that to manual, and set its output.")
        recipe = self._recipe if self._recipe and output in self._recipe.claims else None
        if recipe and not recipe.held:
            raise Refused(f"{recipe.name} is driving {output}. Hold or cancel the recipe first.")
        if value is not None and self._modes.trip:
            raise Refused(f"The rig is tripped: {self._modes.trip.cause}. Clear the cause, then reset.")
        if recipe:
            recipe.give_up(output)
        if value is None:
            self.orders.withdraw([output])
        else:
            self.orders.give(output, Order(value, None if seconds is None else self._now + seconds, lease))

    def enter(self, name: str, value: float, age: float, may_correct: bool, confirmed: bool) -> float | None:
        """Returns the value that it corrects, if any."""
        signal, inputs, taken_at = self._rig.inputs[name], self.guards.inputs, self._now - age
        if not confirmed and is_checked(self._rig, signal, value):
            aims = [
                (setpoint, self._modes.of(loop) is Mode.AUTO)
                for loop, run in self.loops.items()
                for measure, setpoint in zip(run.loop.context.measures, run.setpoint.value, strict=True)
                if measure.name == name
            ]
            held = [setpoint for setpoint, in_auto in aims if in_auto]
            setpoints = held or [setpoint for setpoint, _ in aims]
            if (
                usual := inputs.analyses[name].doubt(signal, value, taken_at, setpoints, bool(held))
            ) is not None:
                about = signal.show(float(f"{usual:.3g}"))
                raise Refused(
                    f"{signal.show(value)} is implausible for {name}, where about {about} was expected."
                    " Check the decimal point and the unit. If it is right, enter it again."
                )
        return inputs.enter(name, value, self._now, taken_at, may_correct)

    def age_of_last_entry(self, name: str) -> float:
        """Of its sample."""
        taken_at, sampling = self.guards.inputs.analyses[name].last_added, self._rig.inputs[name].sampling
        if taken_at is None or sampling is None or self._now - taken_at >= sampling.oldest:
            raise Refused(f"{name} has no recent entry to correct. Give the sample's time.")
        return max(self._now - taken_at, 0.0)

    def advance(self, seconds: float, now: float) -> None:
        """The clocks of programs and experiments. Each stands still while its measurement is bad."""
        self._now = now
        for name, run in self.loops.items():
            if run.loop.beneath:
                run.track(self._modes, self.guards.readings)
            if not (run.setpoint.program or run.experiment) or (measured := self.measured(name)) is None:
                continue
            if self._modes.of(name) is Mode.AUTO and run.setpoint.advance(measured, seconds):
                self._change_modes(requested(self._rig, self._modes, name, Mode.OFF))
            if ending := run.advance_experiment(measured, seconds):
                self.end_experiment(name, *ending)
        if self._recipe:
            self._recipe.advance(seconds)
            self.tidy_up()

    def start_recipe(self, name: str, index: int) -> None:
        if self._modes.trip:
            raise Refused(f"The rig is tripped: {self._modes.trip.cause}. Clear the cause, then reset.")
        if self._recipe and not self._recipe.held:
            raise Refused(f"{self._recipe.name} is running. Hold or cancel it first.")
        if self._recipe:
            self.cancel_recipe()
        self._events.append(
            Event("recipe", name, f"{name} has started", data={"phase": "started", "step": index + 1})
        )
        self._recipe, self._lost_recipe = (
            RecipeRun(self, RecipePlace(name, first=index, index=index), self._events),
            None,
        )
        self._recipe.advance(0.0)
        self.tidy_up()

    def cancel_recipe(self) -> None:
        if self._recipe:
            self._recipe.cancel()
            self._end_recipe(self._recipe.name, "cancelled", "was cancelled")

    def tidy_up(self) -> None:
        if self._recipe and self._recipe.finished:
            self._end_recipe(self._recipe.name, "finished", "has finished")

    def loose_outputs(self) -> dict[str, float]:
        """What is wanted of the outputs that no loop owns, where that is not their safe value."""
        orders = {name: order.value for name, order in self.orders.standing.items()}
        wanted = self._recipe.outputs | orders if self._recipe else orders
        return {name: value for name, value in wanted.items() if value != self._rig.outputs[name].safe}

    def begin_experiment(self, loop: str, plan: Plan) -> None:
        run, manual = self.loops[loop], requested(self._rig, self._modes, loop, Mode.MANUAL)
        self.refuse_if_led(loop)
        if run.experiment:
            raise Refused(f"{loop} is already running an experiment. Wait for it, or abort it.")
        test = set_up(
            self._rig, run.loop, plan, self._good_measurement(loop), self._modes.of(loop), run.demand
        )
        self._change_modes(manual)
        run.begin_experiment(test)

    def end_experiment(self, loop: str, phase: str, reason: str) -> None:
        """Back to the earlier mode, and to the output from before the test."""
        run = self.loops[loop]
        if (test := run.experiment) is None:
            raise Refused(f"{loop} is running no experiment.")
        run.end_experiment(phase, f"{reason}; back in {test.earlier_mode}")
        self._change_modes(requested(self._rig, self._modes, loop, test.earlier_mode))
        run.go_back_to(test.earlier_demand)

    def refuse_if_led(self, loop: str) -> None:
        if (outer := self._rig.outer_of(loop)) and self._modes.of(outer).drives_outputs:
            raise Refused(f"{outer} drives the set point of {loop}. Command {outer}, or switch it off first.")
        if self._recipe and self._recipe.is_ramping(loop):
            raise Refused(f"{self._recipe.name} is ramping {loop}. Hold or cancel the recipe first.")

    def reload(self, rig: Rig) -> None:
        """What an operator set stays, unless the file changes that very key."""
        for name, loop in rig.loops.items():
            if self._modes.of(name) is Mode.AUTO and not loop.controllers:
                raise Refused(
                    f"{name} is in auto, and the new config gives it no controller. Switch it off first."
                )
        kept = {name: self._rig.loops[name] for name in rig.loops if _same_control(self._rig, rig, name)}
        self._rig = replace(rig, loops={**rig.loops, **kept})
        for run in self.loops.values():
            run.follow(self._rig)
        self.guards.follow(self._rig)

    def conditions(self) -> dict[str, Condition]:
        present = {"rig:tripped": Condition("high", self._modes.trip.cause)} if self._modes.trip else {}
        if self._kept_off:
            present["rig:restarted"] = Condition("high", self._kept_off)
        if self._lost_recipe:
            present["recipe:lost"] = Condition("high", self._lost_recipe)
        for run in self.loops.values():
            present |= run.conditions()
        if self._recipe:
            present |= self._recipe.conditions()
        return present | self.guards.conditions()

    def _good_measurement(self, loop: str) -> Values:
        if (measured := self.measured(loop)) is None:
            for name in (each.name for each in self._rig.loops[loop].context.measures):
                reading = self.guards.readings.get(name)
                if self._rig.inputs[name].entered and not (reading and reading.fresh is not None):
                    raise Refused(f"{loop} has no recent value of {name}. Enter a result, then try again.")
            raise Refused(f"The measurement of {loop} is bad. Try again once it is good.")
        return measured

    def _change_modes(self, modes: Modes) -> None:
        for name, run in self.loops.items():
            if modes.of(name) is not self._modes.of(name):
                run.enter(modes.of(name))
                self._kept_off = None
        self._modes = modes
        self.guards.note_modes([name for name in self.loops if modes.of(name) is Mode.AUTO])

    def _end_recipe(self, name: str, phase: str, words: str) -> None:
        self._recipe, self._last_recipe = (
            None,
            Event("recipe", name, f"{name} {words}", data={"phase": phase}),
        )
        self._events.append(self._last_recipe)


def _same_control(old: Rig, new: Rig, loop: str) -> bool:
    """Nothing that the loop is built from has changed, so its controller keeps its memory."""
    return old.file.loops[loop] == new.file.loops[loop] and all(
        getattr(old.file, section) == getattr(new.file, section)
        for section in ("models", "inputs", "outputs")
    )
