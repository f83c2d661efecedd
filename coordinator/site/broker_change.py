"""Gives a site's broker a new address, authority or login, and rewrites what was handed out."""

from dataclasses import replace
from pathlib import Path

import tomlkit

from common import files
from common.broker import Broker
from common.errors import InputError
from coordinator.site import access, mosquitto
from coordinator.site import folder as sites
from coordinator.site.enrolment import editing
from coordinator.site.folder import Site
from coordinator.site.handouts import Handouts


def change_broker(site: Site, url: str | None, ca: str | None) -> list[Path]:
    """Returns the files to hand out again. Running it twice finishes a run that was cut short."""
    with editing(site):
        old = site.broker
        new = Broker.from_url(url) if url else old
        if site.has_own_broker:
            if ca or not new.tls or (url and new.username):
                cure = "Give just its new address, as mqtts://HOST:PORT."
                raise InputError("`vsn` runs this site's broker, with its own authority", cure)
            if url:
                mosquitto.move(site.folder / mosquitto.FOLDER, old, new)
        if not new.username:
            new = replace(new, username=old.username, password=old.password)
        ca = ca or (site.config.ca if new.tls else "")
        changed = Site(site.folder, replace(site.config, broker=new.url(), ca=ca))
        if changed != site:
            _write_config(changed)
        access.write_lists(changed)
        return Handouts(changed).refresh()


def _write_config(site: Site) -> None:
    path = site.folder / sites.CONFIG_FILE
    document = tomlkit.parse(files.read_text(path))
    for key, value in (("broker", site.config.broker), ("ca", site.config.ca)):
        document[next((each for each in document if each.strip().lower() == key), key)] = value
    files.write_atomically(path, tomlkit.dumps(document).encode(), files.SECRET)
