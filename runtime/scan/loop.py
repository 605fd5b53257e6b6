"""One loop's part in the scan: its demand, and the outputs that the demand asks for."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controllers.interface import Proposal, Vector
from runtime.events import Event
from runtime.rig.checked import Loop, Rig
from runtime.safety.alarms import Condition
from runtime.safety.analyses import Analyses
from runtime.safety.heating import HeatingWatch
from runtime.safety.modes import Mode, Modes
from runtime.safety.readings import Reading
from runtime.scan.cascade import present_limits
from runtime.scan.experiment import Experiment
from runtime.scan.observing import observation_of
from runtime.scan.program import RECIPE_RAMP, Values
from runtime.scan.record import LoopRecord
from runtime.scan.remarks import Remarks
from runtime.scan.setpoint import Setpoint
from runtime.scan.start import Start
from runtime.scan.supervisor import Runner, Supervisor


class LoopRun:
    def __init__(
        self,
        rig: Rig,
        name: str,
        mode: Mode,
        start: Start,
        runner: Runner,
        events: list[Event],
        others: Mapping[str, "LoopRun"],
    ):
        """`others` has the loops beneath it."""
        self._rig = rig
        self.loop: Loop = rig.loops[name]
        self.supervisor = Supervisor(self.loop, runner, events)
        self.setpoint = Setpoint(self.loop, events, start.left_off.get(name), self.supervisor.outline)
        self._manual_demand: Values | None = None
        """None holds the outputs where they are."""
        self._resume_from: Values | None = None
        """The demand before a crash or an experiment, for the controller to take over from."""
        self._experiment: Experiment | None = None
        self._last_experiment: Event | None = None
        self._events = events
        self._heating = HeatingWatch()
        self.remarks = Remarks(name, events)
        self._tracked: Proposal | None = None
        self._asked = self.loop.context.limits.lower
        self._proposal: Proposal | None = None
        self._inner = {drive.signal.name: others[drive.inner] for drive in self.loop.drives if drive.inner}
        self._is_inner = rig.outer_of(name) is not None
        self._driving = mode.drives_outputs
        self._leading = self._driving and name in start.resumed
        """It set the inner loops' set points in the last tick."""
        self._following = False
        """It could give what its set point asked for, in the last tick."""
        self._held = {name: start.outputs[name] for name in self.loop.outputs}
        self._held |= {name: inner.setpoint.value[0] for name, inner in self._inner.items()}
        self._demand = self._asked = self._demand_of(self._held)
        self._take_over(mode, start)

    @property
    def demand(self) -> Values:
        return tuple(self._demand.tolist())

    @property
    def experiment(self) -> Experiment | None:
        return self._experiment

    def measured(self, readings: Mapping[str, Reading]) -> Values | None:
        values = [readings[signal.name].fresh for signal in self.loop.context.measures]
        return None if None in values else tuple(value for value in values if value is not None)

    def enter(self, mode: Mode) -> None:
        self.end_experiment("aborted", f"the mode changed to {mode}")
        self.supervisor.release()
        self._manual_demand = self._resume_from = self._proposal = None
        if mode is not Mode.AUTO:
            self.setpoint.let_go()
            self.remarks.forget_the_reach()
        if not mode.drives_outputs:
            self._held |= {name: self._rig.outputs[name].safe for name in self.loop.outputs}
            for inner in self._inner.values() if self._driving else ():
                inner.setpoint.place(tuple(inner.loop.context.setpoint.tolist()))  # or it would be left hot
            self._leading = False
            self._demand = self._asked = self._demand_of(self._held)
            self.setpoint.hold(True)
        self._driving = mode.drives_outputs

    def track(self, modes: Modes, readings: Mapping[str, Reading]) -> None:
        """While it does not lead an inner loop, its demand follows that loop, ready to take over."""
        self._leading &= all(modes.of(inner) is Mode.AUTO for inner in self.loop.beneath)
        if self._inner and not self._leading:
            self._manual_demand = self._manual_demand if self._experiment else None
            for name, inner in self._inner.items():
                in_auto = modes.of(inner.loop.name) is Mode.AUTO and inner._following
                self._held[name] = inner.setpoint.value[0] if in_auto else inner._present(readings)
            self._demand = self._asked = self._demand_of(self._held)

    def drive_by_hand(self, demand: Values) -> None:
        self._manual_demand = demand

    def go_back_to(self, demand: Values) -> None:
        """In manual or in auto."""
        self._manual_demand = self._resume_from = demand

    def begin_experiment(self, experiment: Experiment) -> None:
        self._experiment, self._manual_demand = experiment, experiment.demand(experiment.index)
        self._note_experiment("started", f"a {experiment.plan.shape} test of {experiment.plan.ends[-1]:g} s")

    def advance_experiment(self, measured: Values, seconds: float) -> tuple[str, str] | None:
        """The phase and the reason, if it must end now."""
        if self._experiment is None:
            return None
        test = self._experiment = replace(self._experiment, elapsed=self._experiment.elapsed + seconds)
        if reason := test.strayed(self.loop.context.measures, measured):
            return "aborted", reason
        if test.finished:
            return "finished", "it ran to its end"
        self._manual_demand = test.demand(test.index)
        return None

    def end_experiment(self, phase: str, message: str) -> None:
        if self._experiment:
            self._experiment = None
            self._note_experiment(phase, message)

    def follow(self, rig: Rig) -> None:
        old, new = self.loop, rig.loops[self.loop.name]
        self._rig, self.loop = rig, new
        if new is not old:
            self.setpoint.follow(new)
            self.supervisor.follow(new)

    def heating_fault(
        self, mode: Mode, readings: Mapping[str, Reading], applied: Mapping[str, float], now: float
    ) -> str | None:
        if (check := self.loop.heating_check) is None or (measured := self.measured(readings)) is None:
            return None
        measure, power = self.loop.context.measures[0], applied[check.output.name]
        aim: float | None = self.setpoint.value[0]
        if measure.name in self.supervisor.outline().uncontrolled:  # the law may hold it at its limit
            aim = next(
                (it.high for it in self.supervisor.outline().limits.values() if it.input == measure.name),
                None,
            )
        return self._heating.observe(
            check, measure, power, measured[0], aim if mode is Mode.AUTO else None, now
        )

    def wanted(
        self,
        modes: Modes,
        readings: Mapping[str, Reading],
        applied: Mapping[str, float],
        tick: int,
        analyses: Mapping[str, Analyses],
    ) -> dict[str, float]:
        """This tick's outputs, after limits and split range. Raises ControlLost or Interrupted."""
        mode, limits, self._proposal = modes.of(self.loop.name), present_limits(self.loop, readings), None
        if not mode.drives_outputs:
            return {}
        if limits and mode is Mode.MANUAL and (self._manual_demand or limits is not self.loop.context.limits):
            self._proposal = Proposal(np.array(self._manual_demand or self._demand_of(self._held)))
        elif limits and mode is Mode.AUTO and (measured := self.measured(readings)) is not None:
            self.setpoint.catch_up(measured)
            present = self._demand if self._resume_from is None else np.array(self._resume_from)
            seen = observation_of(self._rig, self.loop, self.setpoint, readings, analyses, tick, limits)
            self._proposal = self.supervisor.propose(seen, present, tick)
            self._resume_from = None
        if limits and self._proposal:
            previous = (
                self._demand_of({**applied, **{n: self._held[n] for n in self._inner}})
                if self._inner
                else self._demand
            )
            self._asked = limits.clip(self._proposal.output, previous)
            for drive, demand in zip(self.loop.drives, self._asked.tolist(), strict=True):
                self._held |= drive.split(demand)
        if self._inner:
            self._lead(modes)
        wanted = {
            name: self._rig.outputs[name].moved(applied[name], self._held[name]) for name in self.loop.outputs
        }
        if self._proposal:
            self._held |= wanted
        return wanted

    def look_on(self, readings: Mapping[str, Reading], analyses: Mapping[str, Analyses], tick: int) -> None:
        """Outside auto. Raises Interrupted."""
        if self.supervisor.tracks:
            seen = observation_of(self._rig, self.loop, self.setpoint, readings, analyses, tick)
            self._tracked = self.supervisor.track(seen, self._demand, tick)

    def commit(self, applied: Mapping[str, float], readings: Mapping[str, Reading]) -> None:
        """Inner loops first. One that cannot follow has, in effect, had its measurement for a set point."""
        if self._inner:
            achieved = {
                name: self._held[name] if inner._following else inner._present(readings)
                for name, inner in self._inner.items()
            }
            applied = {**applied, **achieved}
        self._demand = self._demand_of(applied)
        self.supervisor.commit(self._demand.copy())
        said, self._tracked = self._tracked or self._proposal, None
        self.remarks.take(said, self.loop, self.supervisor.selected, self.setpoint.value)
        self._following = self._is_inner and self._proposal is not None and self._has_room(readings)

    def record(self, mode: Mode) -> LoopRecord:
        proposal = self._proposal
        predicted = proposal.prediction if proposal else None
        return LoopRecord(
            mode,
            self.supervisor.selected,
            self.setpoint.value,
            tuple(proposal.output.tolist()) if proposal else None,
            self.demand,
            None if predicted is None else tuple(predicted.tolist()),
            proposal.prediction_ticks if proposal else 0,
            self.setpoint.program,
            self._experiment,
            self._last_experiment,
            self.setpoint.left_off,
            self.remarks.estimates,
            self.remarks.reachable,
            self.supervisor.outline(),
        )

    def conditions(self) -> dict[str, Condition]:
        present = self.setpoint.conditions()
        if message := self.supervisor.complaint:
            present[f"controller:{self.loop.name}"] = Condition("medium", message)
        return present | self.remarks.conditions()

    def _lead(self, modes: Modes) -> None:
        self._leading = all(modes.of(inner) is Mode.AUTO for inner in self.loop.beneath)
        for name, inner in self._inner.items() if self._leading else ():
            inner.setpoint.place((self._held[name],))

    def _has_room(self, readings: Mapping[str, Reading]) -> bool:
        limits = present_limits(self.loop, readings) or self.loop.context.limits
        slack = 1e-6 * (self.loop.context.limits.upper - self.loop.context.limits.lower)
        is_free = (limits.lower + slack < self._demand) & (self._demand < limits.upper - slack)
        return bool((is_free & (np.abs(self._demand - self._asked) <= slack)).all())

    def _present(self, readings: Mapping[str, Reading]) -> float:
        value = readings[self.loop.context.measures[0].name].value
        return self.setpoint.value[0] if value is None else value

    def _take_over(self, mode: Mode, start: Start) -> None:
        loop = self.loop
        if not mode.drives_outputs:
            self.enter(mode)
        if (saved := start.resumed.get(loop.name)) is None:
            if loop.program and not (start.kept_off or start.trip):
                self.setpoint.start(loop.program, loop.programs[loop.program], 0, None, auto=False)
            return
        of_a_recipe = saved.program and saved.program.name == RECIPE_RAMP
        self.setpoint.place(saved.setpoint, None if of_a_recipe else saved.program)
        self.setpoint.let_go()
        self.supervisor.choose(saved.controller)
        if mode is Mode.MANUAL:
            self._manual_demand = saved.demand
        elif all(start.outputs[name] == self._rig.outputs[name].safe for name in loop.outputs):
            self._resume_from = saved.demand

    def _note_experiment(self, phase: str, message: str) -> None:
        self._last_experiment = Event(
            "experiment", self.loop.name, f"{phase}: {message}", data={"phase": phase}
        )
        self._events.append(self._last_experiment)

    def _demand_of(self, outputs: Mapping[str, float]) -> Vector:
        pairs = zip(self.loop.drives, self._asked.tolist(), strict=True)
        return np.array([drive.demand(outputs, asked) for drive, asked in pairs], dtype=float)
