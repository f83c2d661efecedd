"""Reads what a page sends, and words a refusal."""

import logging
from typing import TypeVar, get_type_hints

from aiohttp import web
from aiohttp.typedefs import Handler

from common.errors import InputError
from common.schema import parse
from common.strict_json import parse_json
from coordinator.dashboard.access import refuse

log = logging.getLogger(__name__)

T = TypeVar("T")


async def body_as(kind: type[T], request: web.Request) -> T:
    return parse(kind, parse_json(await request.read()))


def query_as(kind: type[T], request: web.Request, **fixed: object) -> T:
    """Each value is read as JSON, unless its field is text."""
    types = get_type_hints(kind)
    given = {
        key: text if types.get(key) in (str, str | None) else parse_json(text)
        for key, text in request.query.items()
    }
    return parse(kind, given | fixed)


@web.middleware
async def refusals(request: web.Request, handler: Handler) -> web.StreamResponse:
    """A refusal is an answer like any other, which the page shows."""
    try:
        return await handler(request)
    except InputError as error:
        return refuse(200, str(error))
    except ConnectionError:
        raise
    except OSError as error:
        log.warning("%s failed: %s", request.path, error)
        return refuse(200, f"The dashboard cannot use the site's folder: {error}")
