"""Follows the guide for authors, with its own files and commands, to a real agent's result."""

import json
import os
import re
import shlex

import pytest
import tomlkit
from PIL import Image

from coordinator.network.model import Network, Node
from tests.support import footage, needs
from tests.support.commands import run

GUIDE = (needs.ROOT / "docs/applications/guide.md").read_text()
FILES = {"toml": "gate/app.toml", "python": "gate/app.py", "csv": "marks.csv"}


def test_the_guide_leads_from_an_empty_folder_to_a_result_from_a_site(real_site, tmp_path):
    home = tmp_path / "author"
    (home / "gate").mkdir(parents=True)
    video = footage.walk(home / "yard.mp4")
    calibrated = Node(id="yard", x=0, y=0, sink=True, view=footage.VIEW)
    real_site.prepare(Network(nodes=(calibrated,)))
    config = real_site.folder / "yard/agent.toml"
    camera = {"camera": {"driver": "recording", "path": str(video)}}
    config.write_text(tomlkit.dumps(tomlkit.parse(config.read_text()) | camera))
    real_site.start(["yard"])
    env, said = os.environ | {"VSN_SITE": str(real_site.site.folder)}, []

    for kind, text in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", GUIDE):
        if kind != "sh":
            (home / FILES[kind]).write_text(text)
            continue
        said += [run(*shlex.split(line), cwd=home, env=env).stdout for line in text.splitlines()]

    first, tried, submitted, results, _ = said
    assert first.count('{"brightness":') == 10
    assert re.findall(r'(\S+) s  point 0  {"passes":(\d+)', tried) == [("5.0", "1")]
    assert tried.count("is enough") == 2
    assert len(list((home / "drawn").iterdir())) == 10
    assert "admitted on yard" in submitted
    assert "passes" in results
    for folder in ("sent", "pictures"):
        [path] = (home / folder).rglob("*.jp*g")
        picture = Image.open(path)
        assert sum(picture.getpixel((picture.width // 2, picture.height // 2))) < 150, "the figure"
    box = json.loads(re.search(r'"box":(\[.*?\])', tried)[1])
    assert real_site.results(app="gate")[0]["value"]["box"] == pytest.approx(box, abs=1)
