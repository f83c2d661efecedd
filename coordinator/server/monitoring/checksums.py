"""Lets a subscriber tell whether it holds just what the coordinator has published."""

import zlib
from collections.abc import Iterable

from common.topics import ANY, Topics

KINDS = ("nodes", "apps", "tasks")


def filters(topics: Topics) -> dict[str, str]:
    wildcards = topics.node_state(ANY), topics.app_state(ANY), topics.task_state(ANY, ANY)
    return dict(zip(KINDS, wildcards, strict=True))


def of_message(topic: str, payload: bytes) -> int:
    return zlib.crc32(topic.encode() + payload)


def total(checksums: Iterable[int]) -> int:
    return sum(checksums) % 2**32
