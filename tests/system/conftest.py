import pytest

from emulation.scenarios.scenario import Arrival, Scenario, scenario_json
from tests.support.builders import fork
from tests.support.real_site import RealSite


@pytest.fixture
def real_site(tmp_path):
    site = RealSite(tmp_path)
    yield site
    site.close()


@pytest.fixture
def short_scenario(tmp_path):
    """The second arrival moves the first, and the third does not fit. It takes 8 s at speed 100."""
    apps = (
        Arrival(id="first", arrival_s=0, points=((60, 0),), lifetime_s=800),
        Arrival(id="second", arrival_s=300, points=((60, 15),), lifetime_s=500),
        Arrival(id="third", arrival_s=400, points=((60, -15),)),
    )
    path = tmp_path / "short.json"
    path.write_text(scenario_json(Scenario(nodes=fork(mips=100).nodes, apps=apps)))
    return path
