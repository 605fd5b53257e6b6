"""A rig whose law says whatever the test wants of the plant, and records of it."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from controllers.interface import Proposal
from runtime.records.files import RECORDS
from runtime.records.store import Entry, RunHeader, Store, Timed
from runtime.scan.start import Start
from tests.rigs import bath, bath_text


class Believer:
    def __init__(self, **remarks):
        self.remarks = remarks

    def start(self, observation, output):
        self.output = output

    def propose(self, observation):
        return Proposal(np.full(len(self.output), 40.0), **self.remarks)

    def commit(self, applied):
        pass


def believing(law, rig=None):
    """The law stands in for the selected controller of the rig's one loop."""
    rig = rig or bath()
    loop = rig.only_loop
    return replace(
        rig, loops={loop.name: replace(loop, controllers={**loop.controllers, loop.controller: law})}
    )


def record_run(folder, rig, scans, began=1.7e9, max_size=None):
    header = RunHeader(began, 1.0, Start(rig.safe_outputs), Path(folder) / "rig.yaml")
    entries = [Entry(rig, s.tick, began + s.tick * rig.period, s.events, Timed(s, 0, 0, 0)) for s in scans]
    with closing(Store(folder / RECORDS, header)) as store:
        for first in range(0, len(entries), 250):
            store.append(entries[first : first + 250])
            if max_size:
                store.trim(max_size)


def column_text(**controller):
    """Three measures and two drives. `level` is only limited, and `top` cannot reach its set point."""

    def point(table, address, unit, **more):
        place = {"device": "plc", "table": table, "address": address, "type": "float32"}
        return place | {"unit": unit, "range": [0, 100]} | more

    def lag(gain):
        return {"gain": gain, "time_constants": ["4 s"]}

    law = {
        "kind": "eldmc",
        "model": "column",
        "horizon": 10,
        "moves": 2,
        "weights": {"level": 0, "bottom": 5},
    }
    law |= {"state_limits": {"level": {"high": 30}}} | controller
    loop = {"measure": ["level", "top", "bottom"], "drive": ["reflux", "steam"], "setpoint": [5, 60, 20]}
    inputs = {
        "level": point("input", 0, "cm"),
        "top": point("input", 2, "%"),
        "bottom": point("input", 4, "%"),
    }
    return bath_text(
        inputs={"temperature": None, "ambient": None} | inputs,
        outputs={"heater": None}
        | {name: point("holding", 2 * n, "%", safe=0) for n, name in enumerate(("reflux", "steam"))},
        models={"column": {"kind": "transfer-matrix", "elements": [[lag(1), 0], [lag(1), 0], [0, lag(1)]]}},
        loops={"bath": None, "column": loop | {"start": "auto", "controllers": {"eldmc": law}}},
        interlocks={"hot": None},
    )
