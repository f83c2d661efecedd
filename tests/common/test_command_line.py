import argparse

import pytest

from common.command_line import duration_s, energy_j, run_command
from common.warning import collected, forget_warnings, warn


@pytest.mark.parametrize(
    ("text", "seconds", "warning"),
    [
        ("90s", 90, None),
        ("1.5 H", 5400, None),
        ("15m", 900, None),
        ("2 days", 172_800, None),
        ("1h30m", 5400, None),
        ("1 hour and 30 minutes", 5400, None),
        ("1d, 2h", 93_600, None),
        ("1 week", 604_800, None),
        ("12", 12, "taken as 12 s"),
        ("1M", 60, "taken as 1 minute."),
    ],
)
def test_durations_as_people_type_them(text, seconds, warning):
    with collected() as said:
        assert duration_s(text) == seconds
    assert [warning in line for line in said] == ([True] if warning else [])


@pytest.mark.parametrize(
    "text", ["", "0", "-1h", "1h30", "30m1h", "1h1h", "1 month", "1,5h", "h", "1:30", "9" * 400]
)
def test_a_doubtful_duration_is_refused(text):
    with pytest.raises(argparse.ArgumentTypeError, match="is not a duration"):
        duration_s(text)


def test_energies_as_people_type_them():
    texts = ["3.6e5", "360_000", "100Wh", "100 wh", "0.1kWh", "360 kJ", "360000J", "0.36MJ"]
    assert [energy_j(text) for text in texts] == pytest.approx([360_000] * len(texts))
    for text in ("100W", "-1", "nan", "inf", "", "1mJ", "1,5Wh"):
        with pytest.raises(argparse.ArgumentTypeError, match="is not an energy"):
            energy_j(text)
    with pytest.raises(argparse.ArgumentTypeError, match="amp-hours by volts"):
        energy_j("7Ah")


def test_a_point_may_begin_with_a_minus():
    parser, seen = argparse.ArgumentParser(), []
    parser.add_argument("--point", action="append")
    parser.add_argument("rest", nargs="*")
    parser.set_defaults(action=lambda args: seen.extend([args.point, args.rest]))
    run_command(parser, ["--point", "-3,4", "--poi", "-.5,-4", "--", "--point", "-1,2"])
    assert seen == [["-3,4", "-.5,-4"], ["--point", "-1,2"]]


def test_a_warning_is_given_once_and_cannot_steer_the_terminal(capsys):
    forget_warnings()
    for _ in range(2):
        warn("odd \x1b[2J", file="a.csv", place="line 2")
    assert capsys.readouterr() == ("", "Warning: a.csv: line 2: odd \\x1b[2J\n")
