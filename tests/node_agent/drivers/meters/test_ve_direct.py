import os
import threading
import tty
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

from node_agent.drivers.meters.ve_direct import STALE_S, VeDirectMeter, VeDirectSettings
from tests.node_agent.drivers.helpers import ve_block
from tests.support.waiting import PATIENCE_S

LIVE = ve_block(V=12_000, I=-100, P=-1, SOC=839)
HISTORY = ve_block(H1=-149_322)


class Cable:
    def __init__(self, link):
        self.link = link
        self.now_s = 0
        self.plug()

    def plug(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.link.symlink_to(os.ttyname(self.slave))

    def unplug(self):
        self.link.unlink()
        os.close(self.master)
        os.close(self.slave)

    def meter(self, timeout_s=PATIENCE_S, **settings):
        settings = VeDirectSettings(port=str(self.link), timeout_s=timeout_s, **settings)
        return closing(VeDirectMeter(settings, SimpleNamespace(now=lambda: self.now_s)))

    @contextmanager
    def repeating(self, data, first_after_s=0.01):
        def run():
            wait_s = first_after_s
            while not done.wait(wait_s):
                os.write(self.master, data)
                wait_s = 0.01

        done, thread = threading.Event(), threading.Thread(target=run)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@pytest.fixture
def cable(tmp_path):
    with_device = Cable(tmp_path / "port")
    yield with_device
    with_device.unplug()


@pytest.mark.parametrize(
    ("data", "settings", "reading"),
    [
        (LIVE + HISTORY, {}, (1.2, None)),
        (LIVE + HISTORY, {"full_j": 1000}, (1.2, 839)),
        (ve_block(V=12_000, I=500, SOC="---"), {"full_j": 1000}, (-6, None)),
        (ve_block(V=13_800, I=0, PPV=2), {}, (0, None)),
        (ve_block(V=12_000, I=-900) + LIVE, {}, (1.2, None)),
    ],
)
def test_it_reads_the_newest_live_block(cable, data, settings, reading):
    with cable.meter(**settings) as meter, cable.repeating(data):
        assert meter.read()[:2] == pytest.approx(reading)


@pytest.mark.parametrize(
    ("fields", "charge_w", "full"),
    [
        ({"I": -100, "IL": 0, "CS": 0, "PPV": 0}, 0, False),
        ({"I": 1000, "IL": 500, "CS": 3, "PPV": 19}, 18, False),
        ({"I": 10, "IL": 100, "CS": 5, "PPV": 2}, None, True),
    ],
)
def test_a_charger_tells_its_charge_and_when_it_floats(cable, fields, charge_w, full):
    """Victron's VE.Direct protocol: `CS` is 0 when off, 3 in bulk and 5 in float."""
    with cable.meter() as meter, cable.repeating(ve_block(V=12_000, **fields)):
        assert meter.read()[2:] == (charge_w, full)


@pytest.mark.parametrize("rest", [{"SOC": 1000}, {"PPV": 0}])
def test_a_current_of_nothing_is_a_fault(cable, rest):
    """The BMV-700 manual, setting 07: by default, a current under 0.1 A is taken to be zero."""
    with (
        cable.meter(full_j=1000) as meter,
        cable.repeating(ve_block(V=12_800, I=0, **rest)),
        pytest.raises(OSError, match="setting 07"),
    ):
        meter.read()


def test_silence_fails(cable):
    with cable.meter(0.05) as meter, pytest.raises(OSError, match="is silent"):
        meter.read()


def test_blocks_without_a_current_fail(cable):
    useless = HISTORY + ve_block(V=12_000, I="---") + LIVE[:-1] + b"?"
    with (
        cable.meter(0.5) as meter,
        cable.repeating(useless),
        pytest.raises(OSError, match="no valid block"),
    ):
        meter.read()


def test_blocks_from_before_a_suspend_are_not_used(cable):
    with cable.meter() as meter:
        with cable.repeating(LIVE):
            meter.read()
        os.write(cable.master, LIVE)
        cable.now_s += STALE_S + 1
        with cable.repeating(ve_block(V=12_000, I=-200), first_after_s=0.1):
            assert meter.read().power_w == pytest.approx(2.4)


def test_it_reopens_after_an_unplug(cable):
    with cable.meter() as meter:
        with cable.repeating(LIVE):
            meter.read()
        cable.unplug()
        with pytest.raises(OSError, match="stopped working"):
            meter.read()
        with pytest.raises(OSError, match="Plug the device in"):
            meter.read()
        cable.plug()
        with cable.repeating(LIVE):
            assert meter.read().power_w == pytest.approx(1.2)
