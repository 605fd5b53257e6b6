"""Inputs whose results come seldom and late, and what that asks of the loops that read them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from config.problems import SettingError, suggest
from controllers.context import Sampling
from controllers.pid.settings import PidSpec
from runtime.rig.checked import Input, Limit, Rig
from runtime.rig.sections import EnteredSpec, InputSpec

_SAMPLES_TO_EXPIRE = 3
_OLDEST, _USUAL_INTERVAL = 4 * 3600.0, 600.0  # for an entry that never expires
_MOST_PERIODS = 50_000  # the estimator keeps each, back to the oldest sample
_MOST_UNDER_WAY = 10
_FEW_PERIODS = 5


def with_sampling(signal: Input, spec: object, period: float) -> Input:
    if not isinstance(spec, EnteredSpec | InputSpec):
        return signal
    analyser, expires = spec.analyser, spec.expires
    if analyser is None:
        if isinstance(spec, InputSpec):
            if expires:
                raise SettingError("only an analyser's result can expire", "Add `analyser`.", "expires")
            return signal
        interval, delay = expires / _SAMPLES_TO_EXPIRE if expires else _USUAL_INTERVAL, 0.0
    else:
        interval, delay = analyser.interval or signal.every, analyser.delay
        if not interval:
            remedy = "Add `interval`, the usual time between them."
            raise SettingError("it does not say how often samples are taken", remedy, "analyser")
        _check(spec, interval, delay)
        expires = expires or _SAMPLES_TO_EXPIRE * interval + delay
    if delay > (longest := _MOST_PERIODS * period) / 2:
        cause = f"this is over {_MOST_PERIODS // 2} periods"
        raise SettingError(cause, "Lengthen the period.", "analyser", "delay")
    sampling = Sampling(interval, delay, min(expires or _OLDEST, longest))
    counter = analyser.counter if analyser else None
    return replace(signal, sampling=sampling, expires=expires, analysed=bool(analyser), counter=counter)


def _check(spec: EnteredSpec | InputSpec, interval: float, delay: float) -> None:
    if spec.expires and spec.expires <= interval + delay:
        cause = f"a sample is {interval + delay:g} s old by the time that the next result comes"
        raise SettingError(cause, "Allow longer than `interval` and `delay` together.", "expires")
    if delay > _MOST_UNDER_WAY * interval:
        cause = f"over {_MOST_UNDER_WAY} samples would be under way at once"
        raise SettingError(cause, "Check `delay` and `interval`, and their units.", "analyser")
    if spec.filter:
        raise SettingError("a filter would only make each result later", "Remove it.", "filter")
    if isinstance(spec, EnteredSpec) and spec.analyser and spec.analyser.counter:
        raise SettingError("each entry is a new result", "Remove it.", "analyser", "counter")


def analyser_errors(rig: Rig) -> Iterator[SettingError]:
    others = [name for name, spec in rig.file.wired_inputs.items() if not spec.analyser]
    for name, each in rig.inputs.items():
        if each.counter and each.counter not in others:
            cause = f"no device reads a counter '{each.counter}'"
            yield SettingError(cause, suggest(each.counter, others), "inputs", name, "analyser", "counter")
    yield from (error for signal, error in _unfit_fallbacks(rig) if signal.analysed)


def analyser_warnings(rig: Rig) -> Iterator[SettingError]:
    yield from (error for _, error in _unfit_fallbacks(rig))
    yield from _on_timing(rig)
    for name, loop in rig.loops.items():
        estimating = _estimating(rig, name)
        yield from _on_laws(rig, name, estimating)
        for signal in (rig.inputs[each.name] for each in loop.context.measures):
            if signal.entered and loop.start == "auto":
                cause = (
                    f"{signal.name} has no value until one is entered, so the rig trips soon after it starts"
                )
                remedy = "Start in manual, enter a result, then switch to auto."
                yield SettingError(cause, remedy, "loops", name, "start")
        for signal in (rig.inputs[each] for each in loop.reads) if estimating else ():
            if signal.sampling and not signal.expires:
                cause = f"the loop '{name}' would run on its estimate for ever, with no new result"
                yield SettingError(cause, "Add `expires`.", "inputs", signal.name)
            for source in sorted(rig.behind(signal.name) - {signal.name}):
                if rig.inputs[source].analysed:
                    cause = f"the estimator takes {signal.name} to be new at each tick, but {source} is not"
                    yield SettingError(cause, f"Have the loop read {source} itself.", "loops", name)
        for signal in (rig.inputs[each.name] for each in loop.context.measures):
            for law in loop.controllers if signal.analysed else ():
                if law not in (*estimating, loop.fallback) and not _is_patient(rig, name, law, signal):
                    cause = f"it has no estimator, so it acts on a result of {signal.name} that is long past"
                    remedy = f"Use a law with an `estimator`, or tune it for a delay of {_usual(signal):g} s."
                    yield SettingError(cause, remedy, "loops", name, "controllers", law)


def _on_timing(rig: Rig) -> Iterator[SettingError]:
    remedy = "Check its unit: a plain number is in seconds."
    for name, signal in rig.inputs.items():
        if signal.analysed and signal.sampling and (interval := signal.sampling.interval) < rig.period:
            cause = f"a sample every {interval:g} s is quicker than the period of {rig.period:g} s"
            yield SettingError(cause, remedy, "inputs", name, "analyser", "interval")
        elif signal.expires and signal.expires < _FEW_PERIODS * rig.period:
            cause = f"a result expires {signal.expires:g} s after its sample, which is within a few periods"
            yield SettingError(cause, remedy, "inputs", name, "expires")


def _on_laws(rig: Rig, loop: str, estimating: list[str]) -> Iterator[SettingError]:
    measures = (rig.inputs[each.name] for each in rig.loops[loop].context.measures)
    late = next((each for each in measures if each.sampling and each.sampling.delay), None)
    laws: dict[str, Any] = {name: rig.file.loops[loop].controllers[name] for name in estimating}
    for name, law in laws.items():
        for parameter, spec in law.estimator.learn.items():
            if spec.time and spec.time < _FEW_PERIODS * rig.period:
                cause = f"learnt in {spec.time:g} s, {parameter} would follow every load and all the noise"
                key = "loops", loop, "controllers", name, "estimator", "learn", parameter, "time"
                yield SettingError(cause, "Check its unit: a plain number is in seconds.", *key)
    for model in dict.fromkeys(law.model for law in laws.values()):
        if late and late.sampling and (delay := getattr(rig.file.models.get(model), "output_delay", 0)):
            cause = (
                f"this {delay:g} s comes on top of the {late.sampling.delay:g} s of {late.name}'s `analyser`"
            )
            remedy = "Keep it only for the time before the sample is taken, as in a sampling line."
            yield SettingError(cause, remedy, "models", model, "output_delay")


def is_checked(rig: Rig, signal: Input, value: float) -> bool:
    """Whether an entry must be confirmed if it is implausible. None that an interlock may act on waits."""
    if any(_may_breach(rig, limit, signal, value) for limit in rig.interlocks.values()):
        return False
    reading = (name for name, loop in rig.loops.items() if signal.name in loop.reads)
    return signal.analysed or bool(signal.max_step) or any(_estimating(rig, name) for name in reading)


def _may_breach(rig: Rig, limit: Limit, signal: Input, value: float) -> bool:
    if limit.input.name != signal.name:
        return signal.name in rig.behind(limit.input.name)
    return (
        (limit.above is not None and value > limit.above)
        or (limit.below is not None and value < limit.below)
        or (limit.rising, limit.falling) != (None, None)
    )


def _estimating(rig: Rig, loop: str) -> list[str]:
    laws = rig.file.loops[loop].controllers
    return [name for name, law in laws.items() if getattr(law, "estimator", None) is not None]


def _unfit_fallbacks(rig: Rig) -> Iterator[tuple[Input, SettingError]]:
    """One takes over with nobody watching, and would wind the drive to its limit on a stale error."""
    for name, loop in rig.loops.items():
        estimating, law = _estimating(rig, name), loop.fallback
        if not estimating or law is None or law in estimating or law not in loop.controllers:
            continue
        for signal in (rig.inputs[each.name] for each in loop.context.measures):
            if signal.sampling and not _is_patient(rig, name, law, signal):
                cause = f"'{law}' would go on acting on one result of {signal.name} until the next"
                remedy = (
                    f"Use a law with an `estimator`, or a `pid` with an `integral_time` of"
                    f" {_usual(signal):g} s or more and no `derivative_time`. With none, the rig trips."
                )
                yield signal, SettingError(cause, remedy, "loops", name, "fallback")


def _is_patient(rig: Rig, loop: str, law: str, signal: Input) -> bool:
    spec = rig.file.loops[loop].controllers[law]
    if not isinstance(spec, PidSpec) or spec.derivative_time:
        return False
    return spec.integral_time is None or spec.integral_time >= _usual(signal)


def _usual(signal: Input) -> float:
    """The age of a sample when the next result comes."""
    return signal.sampling.interval + signal.sampling.delay if signal.sampling else 0.0
