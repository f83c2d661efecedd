from common.warning import collected
from coordinator.cli import main
from coordinator.site.folder import Site
from tests.coordinator.site.test_enrolment import board_config


def test_a_panel_reaches_the_board_and_its_doubts_reach_the_operator(tmp_path, monkeypatch):
    monkeypatch.setenv("VSN_SITE", str(tmp_path / "site"))

    def doubts(words):
        with collected() as warnings:
            assert main(words.split()) == 0
        return " ".join(each for each in warnings if "panel" in each)

    doubts("init --broker mqtts://127.0.0.1")
    battery = "--capacity-j 300Wh --energy-j 200Wh"
    assert "vsn origin" in doubts(f"node add a --at 3,4 --panel-w 20 {battery}")
    doubts("origin 51.75N,1.26W")
    assert "darkest month" in doubts("node add a --panel-tilt-deg 65")
    assert doubts("node add a --panel-w 200") == ""
    site = Site.open(tmp_path / "site")
    board = board_config(site, "a").battery
    assert (board.capacity_j, board.panel_w) == (300 * 3600, 200)
    assert site.network().nodes[0].reserve_j == 30 * 3600
