import ast
import sys
import tomllib

from tests.deploy.building import DEPLOY, build, field, output_of
from tests.support import needs

PRIVATE = "usr/share/vsn-agent"
DEBIAN_NAMES = {"paho": "python3-paho-mqtt"}
# Imported only by tasks that declare them, and by the child processes of some camera drivers.
OPTIONAL = {"PIL": "python3-pil", "av": "python3-av", "numpy": "python3-numpy"}


def named_in(deb, relation):
    return {entry.split()[0] for entry in field(deb, relation).split(",")}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")[0]


def test_it_holds_the_agent_and_nothing_of_the_server(unpacked):
    wanted = {
        path.relative_to(needs.ROOT)
        for package in ("common", "node_agent")
        for path in (needs.ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    private = unpacked / PRIVATE
    assert {path.relative_to(private) for path in private.glob("*/**/*.*")} == wanted
    assert all(path.is_relative_to(private) for path in unpacked.rglob("*.py"))


def test_it_depends_on_exactly_the_libraries_that_it_imports(deb, unpacked):
    imported = {name for path in (unpacked / PRIVATE).rglob("*.py") for name in imported_by(path)}
    libraries = imported - sys.stdlib_module_names - {"common", "node_agent", *OPTIONAL}
    depends = named_in(deb, "Depends")
    assert {*OPTIONAL.values()} <= named_in(deb, "Recommends") | named_in(deb, "Suggests")
    assert {name for name in depends if name.startswith("python3-")} == {
        DEBIAN_NAMES.get(name, f"python3-{name}") for name in libraries
    }
    assert {"bubblewrap", "v4l-utils"} <= depends
    assert field(deb, "Architecture") == "all"


def test_the_agent_starts_without_the_optional_libraries(unpacked, tmp_path):
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({[*OPTIONAL]}));"
        f"sys.path.insert(0, '{unpacked / PRIVATE}');"
        "import node_agent.assembly, node_agent.check, node_agent.cli, node_agent.service;"
        "from node_agent.drivers.registry import DRIVERS, build;"
        "[build(kind, {'driver': name}) for kind in DRIVERS for name in DRIVERS[kind]"
        " if name != 'recording']"
    )
    output_of(sys.executable, "-BI", "-c", script, cwd=tmp_path)


def test_a_later_change_gives_a_later_version_of_the_projects_release(deb, tmp_path):
    release = tomllib.loads((needs.ROOT / "pyproject.toml").read_text())["project"]["version"]
    earlier, later = field(deb, "Version"), field(build(tmp_path, 1_700_000_001), "Version")
    assert earlier.startswith(f"{release}+")
    output_of("dpkg", "--compare-versions", earlier, "lt", later)


def test_the_same_source_gives_the_same_bytes(deb, tmp_path):
    assert build(tmp_path / "a folder", umask=0o077).read_bytes() == deb.read_bytes()


def test_dpkg_protects_all_that_is_in_etc(unpacked):
    shipped = {f"/{path.relative_to(unpacked)}" for path in unpacked.glob("etc/**/*.*")}
    assert shipped == set((unpacked / "DEBIAN/conffiles").read_text().split())
    assert shipped == {"/etc/vsn/agent.toml"}


def test_the_command_finds_its_private_packages(unpacked, tmp_path):
    command = [sys.executable, "-BEsv", unpacked / "usr/bin/vsn-agent", "--help"]
    said = output_of("sh", "-c", '"$@" 2>&1', "sh", *command, cwd=tmp_path)
    assert "usage: vsn-agent" in said
    assert f"{unpacked / PRIVATE}/node_agent/cli.py" in said


def test_lintian_has_no_complaint(deb):
    output_of(needs.program("lintian"), "--fail-on", "error,warning", deb)


def test_shellcheck_has_no_complaint():
    openings = ("#!/bin/sh", "#!/usr/bin/env bash", "# shellcheck")
    files = (path for path in DEPLOY.rglob("*") if path.is_file())
    scripts = [path for path in files if path.read_text(errors="replace").startswith(openings)]
    assert DEPLOY / "debian/postinst" in scripts
    output_of(needs.program("shellcheck"), "-x", "--source-path=SCRIPTDIR", *scripts)
