import errno
import json
import queue
import threading
from dataclasses import replace

import pytest

from node_agent.config import BatteryConfig
from node_agent.core.events import Measured
from node_agent.drivers.meters import gauge as gauge_module
from node_agent.drivers.meters import gauge_file
from node_agent.drivers.meters.gauge import GAP_S, SAVE_S, Gauge
from node_agent.drivers.meters.meter import NoCurrentError, Reading
from tests.support.waiting import PATIENCE_S, until

CONFIG = BatteryConfig(capacity_j=10_000, idle_w=1, sleep_w=0.25)


class SteppedMeter:
    """Hangs until it is given a reading, so that each test sets the pace of the gauge's thread."""

    def __init__(self):
        self.closed = False
        self._answers = queue.Queue()
        self._asked = threading.Semaphore(0)
        self._started = self._released = False

    def read(self):
        self._asked.release()
        answer = OSError("released") if self._released else self._answers.get()
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self):
        self.closed = True

    def give(self, answer):
        """Returns once the gauge has used it and asked again."""
        self._answers.put(answer)
        for _ in range(1 if self._started else 2):
            assert self._asked.acquire(timeout=PATIENCE_S)
        self._started = True

    def release(self):
        self._released = True
        self._answers.put(OSError("released"))


class Board:
    def __init__(self, file):
        self.file = file
        self.time_s = 0
        self.gauge = self.meter = None

    def now(self):
        return self.time_s

    def wall_seconds_until(self, _when):
        return 0.001

    def boot(self, metered=True, config=CONFIG):
        self.shut_down()
        self.meter = SteppedMeter() if metered else None
        self.gauge = Gauge(config, self, self.meter, self.file)
        if metered:
            self.meter.give(Reading(2))
        return self.gauge

    def after(self, seconds, answer=None):
        self.time_s += seconds
        if answer is not None:
            self.meter.give(answer)
        return self.gauge.read()

    def shut_down(self):
        if self.meter:
            self.meter.release()
        if self.gauge:
            self.gauge.close()
        self.gauge = None


@pytest.fixture
def new_card(tmp_path):
    board = Board(tmp_path / "state" / "battery.json")
    yield board
    board.shut_down()


@pytest.fixture
def board(new_card):
    """With a full battery, counted in a file as the first release writes it."""
    new_card.file.parent.mkdir()
    new_card.file.write_text('{"format": 1, "energy_j": 10000, "guessed": false, "swaps": []}')
    return new_card


def test_without_a_meter_it_follows_the_model(board):
    gauge = board.boot(metered=False)
    assert board.after(100) == Measured(9975, estimated=True)
    board.time_s += 100
    gauge.set_load(0.5, active=True)
    assert board.after(100) == Measured(9800, estimated=True)
    assert board.after(1e6) == Measured(0, estimated=True)


def test_it_integrates_measured_power_up_to_the_capacity(board):
    board.boot()
    assert board.after(2, Reading(5)) == Measured(9996)
    assert board.after(2, Reading(-4)) == Measured(9986)
    assert board.after(2, Reading(-4)) == Measured(9994)
    assert board.after(2, Reading(1)) == Measured(10_000)
    assert board.after(1) == Measured(9999)


def test_a_device_that_knows_the_energy_is_believed(board):
    board.boot()
    assert board.after(2, Reading(1, 700)) == Measured(700)
    assert board.after(1000, Reading(1, 1e9)) == Measured(10_000)


def test_a_failing_meter_gives_way_to_the_model_and_warns_once(board, caplog):
    board.boot()
    assert board.after(2, OSError("loose wire")) == Measured(9996, True, fault="loose wire")
    assert board.after(4, OSError("loose wire")) == Measured(9995, True, fault="loose wire")
    assert board.after(4, Reading(2)) == Measured(9994, estimated=True)
    assert board.after(2, Reading(2)) == Measured(9990)
    assert caplog.text.count("loose wire") == 1


def test_a_suspend_is_modelled_and_reported_once(board):
    board.boot()
    assert board.after(1000, Reading(2)) == Measured(9750, estimated=True)
    assert board.after(2, Reading(2)) == Measured(9746)


def test_a_meter_that_hangs_does_not_hold_up_a_read(board):
    board.boot()
    assert board.after(4 * GAP_S) == Measured(10_000 - GAP_S, estimated=True)


def test_the_count_survives_a_reboot_and_the_meter_is_closed(board):
    board.boot()
    board.after(5)
    meter = board.meter
    assert board.boot().read() == Measured(9990)
    assert meter.closed


@pytest.mark.parametrize("metered", [True, False])
def test_the_count_is_saved_rarely_but_without_being_asked(board, metered):
    def saved_j():
        return json.loads(board.file.read_text())["energy_j"]

    board.boot(metered)
    board.after(SAVE_S - 1, Reading(2) if metered else None)
    assert saved_j() == 10_000
    energy_j = board.after(1, Reading(2) if metered else None).energy_j
    until(lambda: saved_j() == energy_j, "a save")


def test_each_swap_applies_once_even_across_reboots(board):
    gauge = board.boot()
    gauge.swap("first", 1e9)
    assert gauge.read() == Measured(10_000)
    gauge.swap("second", 5000)
    assert json.loads(board.file.read_text())["swaps"] == ["first", "second"]
    board.after(5)
    gauge.swap("second", 5000)
    gauge = board.boot()
    gauge.swap("first", 10_000)
    assert gauge.read() == Measured(4990)


@pytest.mark.parametrize(
    "content",
    [b"", b"\0" * 40, b'{"energy_j": 5', b'{"energy_j": NaN}', b'{"format": 2, "energy_j": 1}'],
)
def test_a_lost_count_is_an_estimate_until_a_swap(board, content, caplog):
    board.file.write_bytes(content)
    assert board.boot().read() == Measured(10_000, estimated=True, fresh_count=True)
    assert "a guess until a swap" in caplog.text
    assert board.boot().read().estimated
    board.gauge.swap("fresh", 9000)
    assert board.gauge.read() == Measured(9000)


def test_an_old_swap_cannot_vouch_for_a_lost_count(board):
    board.boot().swap("old", 8000)
    board.shut_down()
    board.file.write_bytes(b"damaged")
    board.boot().swap("old", 8000)
    assert board.gauge.read() == Measured(8000, estimated=True, fresh_count=True)


@pytest.mark.parametrize("booted_before", [False, True])
def test_a_full_disk_makes_the_count_an_estimate_until_it_has_room(
    new_card, monkeypatch, booted_before
):
    board = new_card

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    if booted_before:
        board.boot().swap("first", 10_000)
        board.shut_down()
    with monkeypatch.context() as patch:
        patch.setattr(gauge_file, "write_atomically", full)
        fault = "The count cannot be saved (No space left on device). Check the board's card."
        assert board.boot().read() == Measured(10_000, True, not booted_before, fault)
        board.gauge.swap("new", 5000)
        assert board.after(2, Reading(2)) == Measured(4996, estimated=True, fault=fault)
    board.after(SAVE_S, Reading(2))
    until(lambda: not board.after(0, Reading(2)).fault, "a save")
    assert not board.after(2, Reading(2)).estimated


@pytest.mark.parametrize("setter", ["swap", "gauge"])
def test_a_new_cards_count_is_fresh_across_reboots_until_it_is_set(new_card, setter):
    new_card.boot()
    assert new_card.after(5) == Measured(9990, fresh_count=True)
    assert new_card.boot().read() == Measured(9990, fresh_count=True)
    assert json.loads(new_card.file.read_text()).keys() == {
        "format",
        "energy_j",
        "guessed",
        "swaps",
    }
    if setter == "swap":
        new_card.gauge.swap("from-the-coordinator", 4000)
    else:
        new_card.meter.give(Reading(2, 4000))
    assert new_card.gauge.read() == Measured(4000)
    assert new_card.boot().read() == Measured(4000)


@pytest.mark.parametrize("guessed", [False, True])
def test_a_count_of_the_first_release_opens_whole_and_is_not_fresh(board, guessed):
    saved = {"format": 1, "energy_j": 1234.5, "guessed": guessed, "swaps": ["old"]}
    board.file.write_text(json.dumps(saved))
    board.boot().swap("old", 10_000)
    assert board.gauge.read() == Measured(1234.5, estimated=guessed)


def test_a_meter_that_hangs_is_a_fault_and_the_count_is_still_saved(board, monkeypatch):
    monkeypatch.setattr(gauge_module, "HANG_S", 0, raising=False)
    board.boot()
    measured = board.after(SAVE_S)
    assert "has hung" in measured.fault
    until(lambda: json.loads(board.file.read_text())["energy_j"] == measured.energy_j, "a save")


def test_a_suspend_in_the_middle_of_a_read_is_no_hang(board):
    board.boot()
    assert board.after(1000).fault == ""


def test_a_driver_that_breaks_is_a_fault_and_is_tried_again(board):
    board.boot()
    assert "ZeroDivisionError" in board.after(2, ZeroDivisionError()).fault
    assert board.after(2, Reading(2)).fault == ""


@pytest.fixture
def sunlit(board):
    board.boot(config=replace(CONFIG, panel_w=20)).swap("half", 5000)
    return board


def test_charge_and_draw_are_given_apart_only_if_all_between_two_reports_was_metered(sunlit):
    sunny = Reading(-10, charge_w=12)
    assert sunlit.after(0, sunny).charged_j is None
    report = sunlit.after(10, sunny)
    assert (report.energy_j, report.charged_j, report.drawn_j) == pytest.approx((5095, 115, 20))
    sunlit.time_s += 2
    sunlit.meter.give(Reading(-10))
    assert sunlit.after(2, sunny).charged_j is None
    assert sunlit.after(2, sunny).charged_j is not None


def test_the_sun_goes_on_charging_a_suspended_board(sunlit):
    sunlit.after(0, Reading(-3))  # awake, it draws 1 W of the 4 W
    report = sunlit.after(300)
    assert (report.energy_j, report.estimated) == (pytest.approx(5000 + 0.95 * 3.75 * 300), False)
    assert sunlit.after(3000).estimated


def test_a_slightly_low_draw_at_night_is_not_taken_for_sun(sunlit):
    sunlit.after(0, Reading(0.8))
    assert sunlit.after(300) == Measured(5000 - 0.25 * 300)


def test_a_lasting_full_charge_corrects_the_count(sunlit):
    full = Reading(-0.1, full=True)
    for reading in (Reading(-5, full=True), Reading(-0.1), full):  # a burst of sun, and weak sun
        sunlit.after(0, reading)
        assert sunlit.after(200, reading).energy_j < 9000
    assert sunlit.after(100, full) == Measured(10_000)


def test_no_current_is_a_fault_only_if_no_panel_could_be_the_cause(sunlit):
    nothing = NoCurrentError("no current")
    assert sunlit.after(2, nothing).fault == ""
    assert sunlit.after(86_400, nothing).fault == "no current"
    sunlit.boot()
    assert sunlit.after(2, nothing).fault == "no current"
