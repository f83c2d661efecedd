"""A site's place on the Earth."""

from dataclasses import dataclass
from typing import Annotated

from common.schema import between


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Where x and y are 0, in WGS 84 degrees. From there x runs east and y north."""

    lat: Annotated[float, between(-90, 90)]
    lon: Annotated[float, between(-180, 180)]
