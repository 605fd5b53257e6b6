"""Chooses the loop, controller, model and method; then runs its design, or its stability check."""

import math
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from config import yaml_file
from config.fields import keyword, setting
from config.problems import DesignError, Problem, SettingError, suggest
from config.report import Report
from controllers.eldmc.aim_settings import AimSpec
from controllers.kinds import ControllerSpec
from controllers.models.physical_settings import PhysicalSpec
from controllers.tuning.findings import design
from controllers.tuning.interface import Interlock, Job, Progress, Requirements, Result, quiet
from controllers.tuning.methods import kinds, method_for
from controllers.tuning.operating import operating_notes, operating_point_text
from cstr.tuning import config_text
from cstr.tuning.best import BEST, best
from cstr.tuning.siblings import Siblings, aims_in
from cstr.tuning.spec_file import SpecFile
from runtime.rig.checked import Loop, Rig
from runtime.rig.load import load_rig


@dataclass(frozen=True)
class Tuned:
    """A designed controller. Its block has been loaded and built, as the runtime would."""

    loop: str
    controller: str
    model: str
    block: dict[str, Any]
    figures: dict[str, Any]
    margins: dict[str, Any]
    notes: list[str]
    unmet: list[str]
    """The requirements that it fails. Empty when the design succeeded."""
    _result: Result
    _config: Path
    _rig: Rig

    @property
    def yaml(self) -> str:
        """The block under its name, to paste under the loop's `controllers`."""
        return config_text.as_yaml(self.controller, self.block)

    def plot(self, path: str | Path) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(10, 7), layout="constrained")
        plot, context = self._result.plot, self._rig.loops[self.loop].context
        import_module(f"cstr.tuning.plots.{plot.STYLE}").draw(figure, context, plot)
        figure.suptitle(f"{self._rig.name}: {self.controller} for {self.loop}, on the model {self.model}")
        figure.savefig(path, dpi=110)

    def write(self) -> Path:
        """Put the block into the config, keeping its comments. Returns the backup of the old file."""
        if self.unmet:
            raise SettingError("the design does not meet its requirements", "Relax them, and tune again.")
        return config_text.write_block(self._config, self._rig, self.loop, self.controller, self.block)


def tune(
    config: str | Path,
    *,
    loop: str | None = None,
    controller: str | None = None,
    kind: str | None = None,
    model: str | None = None,
    spec: str | Path | Mapping[str, Any] | None = None,
    progress: Progress = quiet,
) -> Tuned:
    """Retune the controller in charge, or the one named; or design a new one of `kind`. Nothing is written.

    `spec` is a specification file, or its keys. Bad input raises `ConfigError` or `SettingError`.
    """
    rig, specified = load_rig(Path(config)), SpecFile(spec)
    chosen = _loop(rig, loop)
    configured = rig.file.loops[chosen.name].controllers
    kind = specified.kind(kind and keyword(kind))
    siblings = Siblings(rig, chosen, controller)
    if kind == BEST:
        name, job, result = _best(rig, chosen, controller, model, specified, progress, siblings)
    else:
        name = controller or _name_for(kind, chosen, configured)
        existing = configured.get(name)
        if existing is None and kind is None:
            remedy = f"{suggest(name, configured)} Or design a new one with --kind."
            raise SettingError(f"the loop '{chosen.name}' has no controller '{name}'", remedy)
        kind = kind or configured[name].kind
        if existing is not None and existing.kind != kind:
            raise SettingError(f"'{name}' is a {existing.kind} controller", "Give the new one another name.")
        requirements = specified.requirements(method_for(kind).Spec)
        requirements = requirements.model_copy(update={"kind": kind})
        with specified.blamed(model is None and requirements.model is not None):
            model = _model(rig, chosen, model or requirements.model or getattr(existing, "model", None))
        job, taken = siblings.bequeathed(job_for(rig, chosen, name, model, progress), kind)
        with specified.blamed():
            result = design(job, requirements)
        result = replace(result, notes=[*taken, *result.notes])
    block = _plain(result.block)
    config_text.check_block(job, name, block)
    progress(1.0, "done")
    figures, margins = _plain(result.figures), _plain(result.margins)
    notes, unmet = [*siblings.shortfalls(block), *result.notes], list(result.unmet)
    return Tuned(
        chosen.name, name, job.model_name, block, figures, margins, notes, unmet, result, Path(config), rig
    )


def _best(
    rig: Rig,
    loop: Loop,
    name: str | None,
    model: str | None,
    specified: SpecFile,
    progress: Progress,
    siblings: Siblings,
) -> tuple[str, Job, Result]:
    """It is named after its kind, unless it is given a name; a controller of that name is then replaced."""
    wanted, configured = specified.requirements(Requirements), rig.file.loops[loop.name].controllers
    with specified.blamed():
        if wanted.method == "paper":
            raise SettingError("the kinds can be compared only by trial", "Name one kind.", "method")
    with specified.blamed(model is None and wanted.model is not None):
        used = _model(rig, loop, model or wanted.model)
    new = job_for(rig, loop, "", used, progress)
    # All run one course, so a block that is after something else is neither retuned nor replaced.
    alike = {
        each
        for each, settings in configured.items()
        if not isinstance(settings, AimSpec)
        or aims_in(config_text.written_block(rig, loop.name, each)) == siblings.aims
    }

    def job_of(kind: str) -> tuple[Job, list[str]]:
        own = name or _name_for(kind, loop, configured, alike)
        retuned = own in alike and configured[own].kind == kind
        return siblings.bequeathed(job_for(rig, loop, own, used) if retuned else new, kind)

    with specified.blamed():
        kind, result = best(replace(new, written=siblings.aims), wanted, lambda kind: job_of(kind)[0])
    result = replace(result, notes=[*result.notes[:1], *job_of(kind)[1], *result.notes[1:]])
    return name or _name_for(kind, loop, configured, alike), new, result


def job_for(rig: Rig, loop: Loop, controller: str, model: str, progress: Progress = quiet) -> Job:
    """The controller need not exist yet."""
    existing = rig.file.loops[loop.name].controllers.get(controller)
    written = config_text.written_block(rig, loop.name, controller) if existing else {}
    targets = [step.target for steps in loop.programs.values() for step in steps if step.target]
    guards = [
        Interlock(
            name,
            limit.input.name,
            -math.inf if limit.below is None else limit.below,
            math.inf if limit.above is None else limit.above,
        )
        for name, limit in rig.interlocks.items()
        if not limit.holds
    ]
    drive = loop.drives[0]
    leash = drive.within if drive.of and drive.of.name == loop.context.measures[0].name else math.inf
    return Job(
        loop.context,
        rig.file.models,
        model,
        existing,
        written,
        progress,
        targets,
        guards,
        leash,
        time.process_time,
    )


def _loop(rig: Rig, name: str | None) -> Loop:
    if name is None and len(rig.loops) == 1:
        return next(iter(rig.loops.values()))
    if not rig.loops:
        raise SettingError("the config has no loop to tune", "Add one under `loops`.")
    if name is None:
        raise SettingError("the config has several loops", f"Choose with --loop: {', '.join(rig.loops)}.")
    if name not in rig.loops:
        raise SettingError(f"there is no loop '{name}'", suggest(name, rig.loops))
    return rig.loops[name]


def _name_for(
    kind: str | None,
    loop: Loop,
    configured: Mapping[str, ControllerSpec],
    replaceable: Collection[str] | None = None,
) -> str:
    """The controller in charge; or for a kind, the one that is named after it, or a new one."""
    if kind is None and not configured:
        raise SettingError(f"the loop '{loop.name}' has no controller", "Design one, as with --kind pid.")
    if kind is None:
        return loop.controller
    names = (kind, *(f"{kind}-{number}" for number in range(2, len(configured) + 2)))
    own = [
        name for name in (configured if replaceable is None else replaceable) if configured[name].kind == kind
    ]
    return next(name for name in names if name not in configured or name in own)


def _model(rig: Rig, loop: Loop, name: str | None) -> str:
    name = name or usual_model(rig, loop)
    if name is None and not rig.file.models:
        raise SettingError("the config has no model to design on", "Add one under `models`.")
    if name is None:
        raise SettingError("there are several models", f"Choose with --model: {', '.join(rig.file.models)}.")
    if name not in rig.file.models:
        raise SettingError(f"there is no model '{name}'", suggest(name, rig.file.models), "model")
    return name


def usual_model(rig: Rig, loop: Loop) -> str | None:
    """The one that the loop's controllers use, or else the config's only one."""
    configured = rig.file.loops[loop.name].controllers
    for settings in (configured.get(loop.controller), *configured.values()):
        if isinstance(name := getattr(settings, "model", None), str):
            return name
    return next(iter(rig.file.models)) if len(rig.file.models) == 1 else None


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def stability_warnings(config: str | Path) -> list[Problem]:
    """The stability conditions that a config's controllers fail.

    Each has its file, line and key. A config that does not load raises `ConfigError`.
    """
    return warnings_for(load_rig(Path(config)), Path(config))


def operating_points(rig: Rig) -> dict[str, list[str]]:
    """For each loop with a reactor for its model: where that is linearised, and what to know of it."""
    found = {}
    for loop in rig.loops.values():
        name = usual_model(rig, loop)
        if name and isinstance(rig.file.models[name], PhysicalSpec):
            job = replace(job_for(rig, loop, "", name), written=Siblings(rig, loop).aims)
            with suppress(SettingError, DesignError):  # the model is not of this loop
                found[loop.name] = [
                    f"'{name}' is linearised with {operating_point_text(job)}.",
                    *operating_notes(job),
                ]
    return found


def warnings_for(rig: Rig, path: Path) -> list[Problem]:
    report = Report(yaml_file.parse(rig.text, str(path), []), [])
    for loop, name, job, warnings in _checked_by(rig, "warnings"):
        found: list[SettingError] = []
        try:
            with setting():
                found.extend(warnings(job))
        except SettingError as error:
            found.append(SettingError(f"its stability could not be checked: {error.cause}", error.remedy))
        for warning in found:
            report.warn(warning.under("loops", loop.name, "controllers", name))
    return sorted(report.warnings)


def notes_for(rig: Rig) -> dict[str, list[str]]:
    """By loop: what is worth knowing, and is no fault."""
    found: dict[str, dict[str, None]] = {}
    for loop, _, job, notes in _checked_by(rig, "notes"):
        for note in (*notes(job), *Siblings(rig, loop).of_the_fallback()):
            found.setdefault(loop.name, {})[note] = None
    return {name: list(notes) for name, notes in found.items()}


def _checked_by(rig: Rig, function: str) -> Iterator[tuple[Loop, str, Job, Any]]:
    """Each controller whose tuning method has that function."""
    for loop in rig.loops.values():
        for name, settings in rig.file.loops[loop.name].controllers.items():
            if settings.kind in kinds() and (check := getattr(method_for(settings.kind), function, None)):
                model = getattr(settings, "model", None) or usual_model(rig, loop) or ""
                yield loop, name, job_for(rig, loop, name, model), check
