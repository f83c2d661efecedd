import pytest

from emulation.radio.standard import Framing, bit_error_rate, linear
from tests.support.air import Lab

DATA_BITS, ACK_BITS = 133 * 8, 11 * 8
INSTANT_ACCESS = {"assessment_s": 0, "turnaround_s": 0}


def pair(framing=None, snr_db=30, **settings):
    lab = Lab("ab", framing, **settings)
    lab.join("a", "b", snr_db=snr_db)
    return lab


@pytest.mark.parametrize(
    ("framing", "payload_bytes", "wanted_bps"),
    [
        (Framing(), 116, 134_900),
        (Framing(**INSTANT_ACCESS), 116, 141_500),
        (Framing(**INSTANT_ACCESS, acknowledged=False, overhead_bytes=5), 122, 162_200),
    ],
)
def test_one_saturated_link_carries_the_known_throughput(framing, payload_bytes, wanted_bps):
    carried_bps = pair(framing).saturate("a", "b", at="b", size=payload_bytes)
    assert carried_bps == pytest.approx(wanted_bps, rel=0.01)


@pytest.mark.parametrize(
    ("snr_db", "ber", "arriving"),
    [(-1, 1.1489e-3, 0.294), (0, 1.6153e-4, 0.842), (1, 1.2912e-5, 0.986)],
)
def test_frames_arrive_as_the_error_curve_says(snr_db, ber, arriving):
    assert bit_error_rate(linear(snr_db)) == pytest.approx(ber, rel=1e-4)
    lab, frames = pair(Framing(acknowledged=False), snr_db), 10_000
    lab.offer("a", "b", frames, every_s=0.01)
    lab.finish()
    deviation = (arriving * (1 - arriving) / frames) ** 0.5
    assert lab.heard["b"] / frames == pytest.approx(arriving, abs=3 * deviation + 0.0005)
    assert lab.tally.losses == {"weak_link": frames - lab.heard["b"]}


@pytest.mark.parametrize(("sir_db", "lost"), [(10, False), (-3, True)])
def test_a_frame_that_is_not_noticed_still_interferes(sir_db, lost):
    """The other sender is 2 dB over the noise at b, and so under the level that b notices."""
    lab = Lab("abcd", Framing(acknowledged=False))
    lab.join("a", "b", snr_db=4 + sir_db)
    lab.join("c", "d")
    lab.reach("c", "b", snr_db=2)
    lab.offer("a", "b", 500, every_s=0.01)
    lab.saturate("c", "d", at="d")
    assert (lab.tally.losses["collision"] > 300) if lost else (lab.heard["b"] == 500)


def test_hidden_terminals_collide_where_neighbours_take_turns():
    def losses(*groups):
        lab = Lab("abs")
        for group in groups:
            lab.join(*group)
        for sender in "ab":
            lab.offer(sender, "s", 500, every_s=0.015)
        lab.finish()
        return lab.tally.losses["collision"], lab.tally.transmissions

    hidden_lost, hidden_sent = losses("as", "bs")
    open_lost, open_sent = losses("abs")
    assert hidden_sent > 1.5 * open_sent
    assert hidden_lost > 20 >= 10 * open_lost


def test_a_relay_at_least_halves_throughput():
    direct_bps = pair().saturate("a", "b", at="b")
    for groups in (["ar", "rs"], ["ars"]):
        lab = Lab("ars")
        lab.relays["r"] = "s"
        for group in groups:
            lab.join(*group)
        assert 0.25 * direct_bps < lab.saturate("a", "r", at="s") <= 0.5 * direct_bps


def test_a_radio_cannot_hear_while_it_sends():
    def heard(*, talking):
        lab = Lab("abc", Framing(acknowledged=False))
        lab.reach("a", "b", snr_db=2.5)  # too weak for b to defer to
        lab.reach("b", "c")
        lab.offer("a", "b", 200, every_s=0.05)
        lab.saturate("b" if talking else "", "c", at="c")
        return lab.heard["b"]

    assert heard(talking=True) < 5
    assert heard(talking=False) > 195


@pytest.mark.parametrize(("resends", "sends"), [(0, 4), (2, 12)])
def test_an_unanswered_frame_is_sent_four_times_and_each_is_paid_for(resends, sends):
    lab = Lab("ab", resends=resends)
    lab.send("a", "b")
    lab.finish()
    assert lab.tally.transmissions == sends
    assert lab.tally.spent_j == {"a": sends * DATA_BITS}
    assert lab.tally.losses == {"dead_link": 1}


def test_a_frame_whose_acknowledgements_are_lost_arrives_once():
    lab = Lab("ab")
    lab.reach("a", "b")
    lab.send("a", "b")
    lab.finish()
    assert (lab.heard["b"], lab.tally.losses.total()) == (1, 0)
    assert lab.tally.hops == {(("a", "b"), "failed"): 1, (("a", "b"), "passed"): 1}
    assert lab.tally.spent_j == {"a": 4 * DATA_BITS, "b": 4 * (DATA_BITS / 2 + ACK_BITS)}


def test_a_measured_link_takes_the_expected_number_of_transmissions():
    lab = Lab("ab")
    lab.join("a", "b", pdr=0.7)
    lab.offer("a", "b", 3000, every_s=0.05)
    lab.finish()
    missed = 1 - 0.7 * 0.7
    assert lab.tally.transmissions / 3000 == pytest.approx((1 - missed**4) / 0.49, rel=0.03)
    assert lab.tally.losses["weak_link"] / 3000 == pytest.approx(0.3**4, abs=0.005)


def test_a_full_queue_drops_what_comes_next():
    lab = pair(queue_frames=5)
    for _ in range(8):
        lab.send("a", "b")
    lab.finish()
    assert (lab.heard["b"], lab.tally.losses) == (5, {"queue_full": 3})


def test_a_channel_that_stays_busy_is_given_up_after_five_assessments():
    lab = pair()
    lab.stations["a"].radio.sensed_until_s = 1e9
    for _ in range(32):
        lab.send("a", "b")
    lab.finish()
    assert (lab.tally.transmissions, lab.tally.losses) == (0, {"channel_busy": 32})
    mean_s = (3.5 + 7.5 + 3 * 15.5) * 320e-6 + 5 * 128e-6
    assert lab.loop.now() / 32 == pytest.approx(mean_s, rel=0.12)


def test_a_slow_serial_line_limits_a_link():
    carried_bps = pair().saturate("a", "b", at="b", bandwidth_bps=40_000)
    assert carried_bps == pytest.approx(40_000, rel=0.01)
