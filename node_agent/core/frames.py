"""Moved to `common.result_frames`."""

from common.result_frames import FRAME_BYTES

__all__ = ["FRAME_BYTES"]
