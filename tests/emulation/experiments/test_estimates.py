import random

import pytest
from scipy import stats

from emulation.experiments import estimates
from emulation.experiments.grid import Run, Setting


def result(instance, admitted, **setting):
    run = Run(instance, Setting(**setting), None, None, "", "")
    return run, {"admitted": admitted, "moves": 0, "activations": 1}


def test_a_mean_has_students_interval():
    values = [107, 116, 133, 99]
    assert estimates.mean(values).interval == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval(0.95)
    )
    assert estimates.mean([107]).interval is None


def test_the_interval_of_a_percentage_holds_the_truth_19_times_in_20():
    rng, held = random.Random(1), 0
    for _ in range(1000):
        wholes = [rng.gauss(115, 25) for _ in range(20)]
        pairs = [(0.5 * whole + rng.gauss(0, 6), whole) for whole in wholes]
        low, high = estimates.percentage(pairs).interval
        held += low <= 50 <= high
    assert 930 <= held <= 970


def test_runs_are_paired_by_instance_and_setting():
    results = [
        result("easy", 200),
        result("hard", 50),
        result("unmatched", 10),
        result("hard", 55, policy="total", horizon_s=60),
        result("easy", 220, policy="total", horizon_s=60),
        result("other", 999, policy="total", horizon_s=60),
        result("easy", 1, policy="total", move_j=1),
    ]
    mixed, total, without_baseline = estimates.summarise(results)
    change = total.changes_pct["admitted"]
    assert (change.value, change.margin, change.count) == pytest.approx((10, 0, 2))
    assert total.means["admitted"].count == 3
    assert "moves" not in total.changes_pct, "there is no percentage of nothing"
    assert mixed.changes_pct == without_baseline.changes_pct == {}
