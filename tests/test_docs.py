"""The manual's links lead somewhere, and every page can be reached from the README."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from tests.support.needs import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text())


def anchors(page):
    """As GitHub makes them: a repeated heading gets a number."""
    found = set()
    for heading in re.findall(r"(?m)^#+ (.*)", prose(page)):
        slug = re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-")
        names = [slug, *(f"{slug}-{number}" for number in range(1, len(found) + 1))]
        found.add(next(name for name in names if name not in found))
    return found


def links(page):
    """Each relative link, as its file and its anchor."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        parts = urlsplit(target)
        if not parts.scheme:
            file = (page.parent / unquote(parts.path)).resolve() if parts.path else page
            yield file, parts.fragment


def broken_links(page):
    return [
        f"{page}: {file}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


def test_every_link_and_anchor_resolves():
    assert [link for page in PAGES for link in broken_links(page)] == []


def test_a_missing_file_and_a_missing_anchor_are_both_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `run` key\n[a](#the-run-key) [b](#run) [c](gone.md) `[d](code.md)`\n")
    assert [Path(link).name for link in broken_links(page)] == ["page.md#run", "gone.md#"]


def test_every_page_and_picture_can_be_reached_from_the_readme():
    reached, waiting = set(), [README]
    while waiting:
        if (file := waiting.pop()) not in reached:
            reached.add(file)
            waiting += [target for target, _ in links(file)] if file in PAGES else []
    assert {file for file in ROOT.glob("docs/**/*") if file.is_file()} - reached == set()
