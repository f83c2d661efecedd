"""The commands, with their jobs done in this process. test_workers.py has the real workers."""

import csv
import json
from pathlib import Path

import pytest
from PIL import Image

from emulation.cli import main
from emulation.commands import sweeping
from emulation.experiments import jobs
from emulation.experiments.archive import open_archive
from emulation.scenarios.scenario import load_scenario

SMALL = "--nodes 6 --apps 3"
ONE_POLICY = f"sweep {SMALL} --policies mixed"


class InProcess:
    def __init__(self):
        self.done = 0
        self.before = lambda: None

    def __call__(self, _count, pending):
        for key, job in pending.items():
            self.done += 1
            yield key, jobs.attempt(lambda job=job: self.before() or job(), jobs.code_version())


@pytest.fixture(autouse=True)
def workers(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sweeping, "work_locally", stand_in := InProcess())
    return stand_in


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("emulation.experiments.plots.plot_png", lambda *_: b"")


def emu(command, status=0):
    assert main(command.split()) == status


def rows(path="sweep/results.csv"):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_each_row_is_what_scenario_run_and_bound_give(capsys):
    settings = "--policies mixed,total --loads 4 --move-costs 500"
    emu(f"sweep {SMALL} --seeds 2-3 {settings} --keep --bound")
    assert "against mixed" in capsys.readouterr().out
    assert [(row["instance"], row["policy"]) for row in rows()] == [
        (f"seed-{seed}", policy) for seed in (2, 3) for policy in ("mixed", "total")
    ]
    row = rows()[-1]
    emu(f"scenario {SMALL} --seed 3 --load 4 -o drawn.json")
    kept, drawn = (
        load_scenario(Path("sweep", row["scenario_file"])),
        load_scenario(Path("drawn.json")),
    )
    assert (kept.nodes, kept.apps, kept.costs.move_j) == (drawn.nodes, drawn.apps, 500)

    emu(f"run sweep/{row['scenario_file']} --policy total --json --log run.jsonl")
    emu("bound drawn.json --json")
    summary, bound = map(json.loads, capsys.readouterr().out.splitlines())
    for name in ("admitted", "moves", "activations", "energy_left_j"):
        assert float(row[name]) == summary[name]
    assert float(row["bound"]) == bound["bound"]
    logs = (Path("run.jsonl"), Path("sweep", row["log_file"]))
    ours, theirs = (
        [json.loads(line).get("hosts") for line in log.read_text().splitlines()] for log in logs
    )
    assert ours == theirs
    assert Image.open("sweep/summary.png").format == "PNG"


@pytest.mark.usefixtures("no_plots")
def test_only_a_run_with_the_same_settings_is_reused(workers):
    emu(f"{ONE_POLICY} --seeds 1")
    first = rows()
    changes = (
        "--policies total",
        "--airtime used-links",
        "--airtime-margins 0.3",
        "--move-costs 11",
        "--activation-costs 11",
        "--time-limit 9",
        "--loads 2",
        "--points clustered",
        "--demands unlike",
        "--apps 2",
        "--nodes 5",
        "--seeds 2",
    )
    for count, change in enumerate(changes, start=2):
        emu(f"{ONE_POLICY} --seeds 1 {change}")
        assert (workers.done, len(rows())) == (count, 1), change
    emu(f"{ONE_POLICY} --seeds 1 --move-costs 10 --loads 1.0")
    emu(f"{ONE_POLICY} --seeds 1")
    assert (workers.done, rows()) == (1 + len(changes), first)


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize(
    ("trouble", "status", "left"), [(KeyboardInterrupt, 130, 2), (MemoryError, 1, 1)]
)
def test_trouble_in_one_run_loses_no_other(workers, trouble, status, left, capsys):
    def second_fails():
        if workers.done == 2:
            raise trouble

    workers.before = second_fails
    emu(f"{ONE_POLICY} --seeds 1-3", status)
    assert "Repeat the command" in capsys.readouterr().err
    before = workers.done
    emu(f"{ONE_POLICY} --seeds 1-3")
    assert (workers.done - before, len(rows())) == (left, 3)


@pytest.mark.usefixtures("no_plots")
def test_results_of_other_code_are_used_only_on_request(workers, capsys):
    emu(f"{ONE_POLICY} --seeds 1")
    [record] = Path("sweep/runs").iterdir()
    record.write_text(record.read_text().replace(jobs.code_version(), "older"))
    emu(f"{ONE_POLICY} --seeds 1", status=2)
    assert "--stale redo" in capsys.readouterr().err
    emu(f"{ONE_POLICY} --seeds 1 --stale reuse")
    assert (workers.done, rows()[0]["code"]) == (1, "older")
    emu(f"{ONE_POLICY} --seeds 1 --stale redo")
    assert (workers.done, rows()[0]["code"]) == (2, jobs.code_version())


@pytest.mark.usefixtures("no_plots")
def test_asking_for_logs_later_repeats_the_runs_that_lack_them(workers):
    for option in ("--seeds 1 --keep", "--seeds 1-2", "--seeds 1-2 --keep"):
        emu(f"{ONE_POLICY} {option}")
    assert workers.done == 3
    assert all(Path("sweep", row["log_file"]).exists() for row in rows())


@pytest.mark.usefixtures("no_plots")
def test_a_file_is_known_by_its_content_and_its_name_stays_text(workers):
    for seed in (1, 2):
        emu(f"scenario {SMALL} --seed {seed} --output==1+é,x.json")
        emu("sweep ./=1+é,x.json --policies total")
    assert workers.done == 2
    assert [(row["instance"], row["move_j"]) for row in rows()] == [("'=1+é,x.json", "10")]


def test_figures_share_the_point_where_they_cross(workers, capsys):
    emu("figures --nodes 4 --apps 1 --instances 2 --costs 10,1000 --json")
    summary = json.loads(capsys.readouterr().out)["summary"]
    costs = {(row["move_j"], row["activation_j"]) for row in summary}
    assert costs == {(10, 10), (1000, 10), (10, 1000)}
    assert workers.done == len(rows("figures/results.csv")) == 2 * 3 * 4
    assert len(rows("figures/summary.csv")) == len(summary)
    first, second = (Image.open(f"figures/figure-{n}.png").tobytes() for n in (1, 2))
    assert first != second


@pytest.mark.usefixtures("no_plots")
def test_each_horizon_is_a_run_and_all_share_one_baseline(workers, capsys):
    emu(f"sweep {SMALL} --seeds 1 --policies mixed,foresight --horizons 100h,200h")
    assert workers.done == 3
    assert [row["horizon_s"] for row in rows()] == ["", "360000.0", "720000.0"]
    table = capsys.readouterr().out.splitlines()
    assert [("200h" in line, "%" in line) for line in table[2:]] == [(0, 0), (0, 1), (1, 1)]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--seeds 9-1", "Write 1-20"),
        ("--policies mixd", "Did you mean 'mixed'"),
        ("--move-costs 1,nan", "not a cost"),
        ("--workers 0", "from 1 to"),
        ("--nodes 0", "--nodes: 0 is not allowed"),
        ("--loads 1e-9", "Raise the load"),
        ("--horizons 200h", "reads a horizon"),
        ("mine.json --loads 4", "--loads: it shapes random scenarios"),
        ("absent.json", "absent.json: cannot be read"),
        ("--seeds 1 -o .", "files that no sweep wrote"),
        ("--seeds 1 -o mine.json", "mine.json"),
        ("--seeds 1 --scheduler tpc://127.0.0.1:0", "Give the address"),
        ("--seeds 1 -o busy", "another sweep"),
    ],
)
def test_bad_input_runs_nothing(options, words, workers, capsys):
    Path("mine.json").write_text("mine")
    with open_archive(Path("busy")), pytest.raises(SystemExit, match="2"):
        raise SystemExit(main(["sweep", *options.split()]))
    assert words in capsys.readouterr().err
    assert (workers.done, Path("mine.json").read_text()) == (0, "mine")
