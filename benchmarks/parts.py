"""A benchmark whose parts also run alone: `python -m benchmarks.NAME [--ours] [PART ...]`."""

import argparse
from collections.abc import Callable, Mapping

from benchmarks import peers
from benchmarks.__main__ import row
from benchmarks.figures import Figure

Parts = Mapping[str, Callable[[bool], list[Figure]]]
"""Each is told whether to run the peers."""


def every(parts: Parts) -> list[Figure]:
    return [figure for part in parts.values() for figure in part(True)]


def main(parts: Parts) -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {' '.join(parts)}")
    parser.add_argument("--ours", action="store_true", help="leave the peers out, which is much quicker")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part {', '.join(unknown)}. Use any of: {' '.join(parts)}")
    for name in given.parts or parts:
        print(*map(row, parts[name](not given.ours)), sep="\n", flush=True)


def why_alone(with_peers: bool) -> str | None:
    """What stands in the place of a predictive peer's figure, or None if they are to be run."""
    if not with_peers:
        return ""
    return None if peers.load() else peers.MISSING
