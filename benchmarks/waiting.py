"""What users wait for, in CPU time, side by side with release 0.1."""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.released import Released

_RUN = """
import importlib, json, sys, time
from emulation.cli import main
batch = importlib.import_module(sys.argv[1])
decide, play, spent = batch.decide, batch.run_scenario, {"decisions": 0}
batch.warm_up()

def timed(name, function):
    def call(*arguments, **options):
        started = time.process_time()
        answer = function(*arguments, **options)
        spent[name] = spent.get(name, 0) + time.process_time() - started
        return answer
    return call

batch.decide, batch.run_scenario = timed("decisions", decide), timed("run", play)
main(["run", *sys.argv[2:], "--json"])
print(json.dumps(spent))
"""
_OWNERS = ("--version", "submit --help", "results --help", "status --help", "cancel --help")


def _cpu_s(*command: object) -> tuple[float, str]:
    def so_far_s() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before_s = so_far_s()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    return so_far_s() - before_s, done.stdout


def _measure(folder: Path, module: str, scenario: Path, real: Path) -> dict[str, float]:
    def run(*arguments: object) -> tuple[float, dict[str, float]]:
        whole_s, said = _cpu_s(folder / "python", "-P", "-c", _RUN, module, *arguments)
        return whole_s, json.loads(said.splitlines()[-1])

    whole_s, spent = run(scenario)
    return {
        "a run's decisions on real boards": run(real, "--airtime-margin", 0.1)[1]["decisions"],
        "a run's decisions on the paper's physics": spent["decisions"],
        "a run in a sweep, outside decisions": spent["run"] - spent["decisions"],
        "vsn-emu run, outside decisions": whole_s - spent["decisions"],
        **{f"vsn {words}": _cpu_s(folder / "vsn", *words.split())[0] for words in _OWNERS},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="from 21 on")
    seeds, ours = parser.parse_args().seeds, Path(sys.executable).parent
    with tempfile.TemporaryDirectory() as name:
        folder, rounds = Path(name), []
        released, files = Released(folder), (folder / "paper.json", folder / "real.json")
        for seed in range(20, 21 + seeds):  # the first round only compiles
            for file in files:
                options = "--seed", seed, "--boards", file.stem, "-o", file
                _cpu_s(ours / "vsn-emu", "scenario", *options)
            before = _measure(released.bin, "emulation.batch", *files)
            rounds.append((before, _measure(ours, "emulation.runs.batch", *files)))
    print("| means | release 0.1 | now | ratio |\n|---|---|---|---|")
    for what in rounds[0][0]:
        old_s, new_s = (statistics.fmean(pair[n][what] for pair in rounds[1:]) for n in (0, 1))
        print(f"| {what} | {old_s:.2f} s | {new_s:.2f} s | {new_s / old_s:.2f} |")


if __name__ == "__main__":
    main()
