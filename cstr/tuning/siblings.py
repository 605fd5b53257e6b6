"""What a new block takes over from its loop's other controllers, and what it is told that it lacks."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from controllers.tuning.analysers import analysed
from controllers.tuning.interface import AIM_KEYS, Job
from controllers.tuning.methods import method_for
from cstr.tuning import config_text
from runtime.rig.checked import Loop, Rig


def aims_in(block: Mapping[str, Any]) -> dict[str, Any]:
    return {key: block[key] for key in AIM_KEYS if key in block}


class Siblings:
    """They are asked in turn: the one that is to be replaced, the one in charge, and the rest."""

    def __init__(self, rig: Rig, loop: Loop, replaced: str | None = None) -> None:
        self._settings = configured = rig.file.loops[loop.name].controllers
        self._fallback = loop.fallback or ""
        names = [name for name in (replaced, loop.controller, *configured) if name in configured]
        self._blocks = {name: config_text.written_block(rig, loop.name, name) for name in names if name}
        blocks = self._blocks.items()
        aiming = [name for name, block in blocks if aims_in(block)]
        limiting = [name for name in aiming if name == replaced or self._blocks[name].get("state_limits")]
        self.donor = next(iter(limiting or aiming), None)
        self.aims = aims_in(self._blocks[self.donor]) if self.donor else {}

    def bequeathed(self, job: Job, kind: str) -> tuple[Job, list[str]]:
        """The job of a block that is new, with notes of what it took."""
        if job.existing is not None or not method_for(kind).Spec.KEEPS_LIMITS:
            return job, []
        notes, job = [], replace(job, written=job.kept(kind) | self.aims)
        if self.aims:
            notes.append(f"It has the {_listed(self.aims)} of '{self.donor}'.")
        # A plain loop's estimator is part of its tuning, unless it learns or serves an analyser.
        for name, block in self._blocks.items() if kind == "nonlinear-eldmc" else ():
            matters = not job.plain or self._learns(name) or analysed(job.context)
            if matters and block.get("estimator") and block.get("model") == job.model_name:
                notes.append(f"It has the `estimator` of '{name}', with a new `load_time`.")
                return replace(job, written={**job.written, "estimator": block["estimator"]}), notes
        return job, notes

    def shortfalls(self, block: Mapping[str, Any]) -> Iterator[str]:
        """What another controller does, and this block does not."""
        kept, learns = block.get("state_limits") or {}, (block.get("estimator") or {}).get("learn")
        for name, other in self._blocks.items():
            lacking = [each for each in other.get("state_limits") or {} if each not in kept]
            if lacking:
                yield f"Unlike '{name}', this block keeps no limit on {' or '.join(lacking)}."
            elif other.get("soft_limits") and not block.get("soft_limits"):
                yield f"Unlike '{name}', this block has no `soft_limits`."
            if self._learns(name) and not learns:
                yield f"Unlike '{name}', this block learns no parameter."

    def _learns(self, name: str) -> bool:
        return bool(getattr(getattr(self._settings[name], "estimator", None), "learn", None))

    def of_the_fallback(self) -> Iterator[str]:
        if self._fallback in self._blocks:
            kept = self._blocks[self._fallback].get("state_limits") or {}
            if lacking := [each for each in self.aims.get("state_limits") or {} if each not in kept]:
                yield (
                    f"Its fallback, '{self._fallback}', keeps no limit on {' or '.join(lacking)}. "
                    "While that is in charge, only the interlocks do."
                )


def _listed(keys: Mapping[str, Any]) -> str:
    *first, last = (f"`{key}`" for key in keys)
    return f"{', '.join(first)} and {last}" if first else last
