"""A rig whose law says whatever the test wants of the plant, and records of it."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from controllers.interface import Proposal
from runtime.records.files import RECORDS
from runtime.records.store import Entry, RunHeader, Store, Timed
from runtime.scan.start import Start
from tests.rigs import bath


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
    """The law stands in for the selected controller of the loop `bath`."""
    rig = rig or bath()
    loop = rig.loops["bath"]
    return replace(rig, loops={"bath": replace(loop, controllers={**loop.controllers, loop.controller: law})})


def record_run(folder, rig, scans, began=1.7e9, max_size=None):
    header = RunHeader(began, 1.0, Start(rig.safe_outputs), Path(folder) / "rig.yaml")
    entries = [Entry(rig, s.tick, began + s.tick * rig.period, s.events, Timed(s, 0, 0, 0)) for s in scans]
    with closing(Store(folder / RECORDS, header)) as store:
        for first in range(0, len(entries), 250):
            store.append(entries[first : first + 250])
            if max_size:
                store.trim(max_size)
