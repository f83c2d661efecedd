"""Plays many seeds, or replays one and tells its story."""

import argparse
import sys
from collections import Counter

from tests.simulation.chaos import Life
from tests.simulation.mesh_chaos import MeshLife

parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
parser.add_argument("--seeds", type=int, default=1000, help="how many")
parser.add_argument("--first", type=int, default=0)
parser.add_argument("--replay", type=int, metavar="SEED")
parser.add_argument("--mesh", action="store_true", help="with radio-only nodes")
args = parser.parse_args()
kind, option = (MeshLife, " --mesh") if args.mesh else (Life, "")

if args.replay is not None:
    kind(args.replay, narrate=print).play()
    sys.exit()

seen, failed = Counter(), 0
for seed in range(args.first, args.first + args.seeds):
    try:
        seen += kind(seed).play()
    except Exception as error:  # noqa: BLE001 - a crash is a finding too
        failed += 1
        print(f"{parser.prog}{option} --replay {seed}  # {error!r}", flush=True)  # noqa: T201
print(f"{args.seeds - failed} passed, {failed} failed; exercised {dict(seen)}")  # noqa: T201
sys.exit(bool(failed))
