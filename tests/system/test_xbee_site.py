from dataclasses import replace

from common.mesh.frames import Lane
from tests.support.builders import chain
from tests.support.waiting import until
from tests.support.xbee import FakeAir

ADDRESSES = {"sink": "0001", "a": "0002", "b": "0013a20041b2c3d4"}


def test_results_cross_two_xbee_hops_and_the_operator_hears_of_a_sinks_lost_radio(real_site):
    sink, a, b = ADDRESSES.values()
    air = FakeAir({frozenset((sink, a)), frozenset((a, b))})
    try:
        radios = {
            name: (address, {"driver": "xbee", "port": air.add(address, escaped=name != "a")})
            for name, address in ADDRESSES.items()
        }
        real_site.create(replace(chain(), nodes=chain().nodes[:3]), radios)
        real_site.submit("example:thumbnails", "pictures", "60,0")
        result = real_site.more_results(host="b", sink="sink")[0]
        assert (result["media_type"], result["bytes"] > 95) == ("image/png", True)
        sealed = [sent for sent in air.sent if sent.payload[0] == Lane.RESULTS_UP]
        assert {(sent.source, sent.destination) for sent in sealed} == {(b, a), (a, sink)}
        assert not any(b"PNG" in sent.payload for sent in air.sent)

        air.unplug(sink)
        until(lambda: "Plug the device in" in str(real_site.status()), "the fault to be shown")
        air.add(sink)
        until(lambda: "Plug the device in" not in str(real_site.status()), "the fault to clear")
        real_site.more_results(host="b", sink="sink")
    finally:
        air.close()
