"""The sandbox's former place."""

from common.hosting.sandbox import Sandbox

__all__ = ["Sandbox"]
