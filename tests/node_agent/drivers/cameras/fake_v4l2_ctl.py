"""Stands in for v4l2-ctl, with the output of version 1.22. Its device is a file of JSON.

It follows utils/v4l2-ctl/v4l2-ctl-vidcap.cpp in refusing a pixel format that the camera lacks, and
VIDIOC_S_FMT in granting the nearest size, which stays set for the next run.
"""

import itertools
import json
import os
import struct
import sys
import time
from pathlib import Path

options = dict(argument.partition("=")[::2] for argument in sys.argv[1:])
device = Path(options["--device"]).resolve()
camera = json.loads(device.read_text())
with device.with_name("pids").open("a") as pids:
    pids.write(f"{os.getpid()}\n")
asked = dict(each.partition("=")[::2] for each in options.get("--set-fmt-video", "").split(","))
if asked.get("pixelformat", camera["format"]) != camera["format"]:
    sys.exit(f"The pixelformat '{asked['pixelformat']}' is invalid")
if "width" in asked and "sizes" in camera:
    size = min(camera["sizes"], key=lambda size: abs(size[0] - int(asked["width"])))
    camera["width"], camera["height"] = size
    device.write_text(json.dumps(camera))
width, height, fault = camera["width"], camera["height"], camera["fault"]
line_bytes = 2 * width + camera["padding"]

if fault == "hangs when opened":
    time.sleep(600)
if fault == "not a camera":
    sys.exit(f"Unable to detect what device {device} is, exiting.")
if "--get-fmt-video" in options:
    if fault == "busy":
        sys.stdout.write("VIDIOC_S_FMT: failed: Device or resource busy\n")
    fixed = fault == "fixed rate"
    sys.stdout.write(
        "VIDIOC_S_PARM: failed: Inappropriate ioctl for device\n"
        if fixed
        else f"Frame rate set to {camera['rate']:.3f} fps\n"
    )
    sys.stdout.write(
        f"Format Video Capture:\n\tWidth/Height      : {width}/{height}\n"
        f"\tPixel Format      : '{camera['format']}' (a description)\n\tField             : None\n"
        f"\tBytes per Line    : {line_bytes}\n\tSize Image        : {line_bytes * height}\n"
    )
    sys.exit(255 if fixed or fault == "busy" else 0)

if fault == "too slow for more" and width > 160:
    sys.exit("VIDIOC_STREAMON returned -1 (No space left on device)")
for count in itertools.count(int(options["--stream-skip"])):
    if count == 13 and fault == "hangs":
        time.sleep(600)
    if count == 13 and fault == "unplugged":
        sys.stderr.write("VIDIOC_DQBUF: failed: No such device\n\n")
        break
    row = bytes(each for x in range(width) for each in ((count + x) % 256, 128))
    frame = row.ljust(line_bytes, b"\xff") * height
    if camera["format"] == "MJPG":
        frame = device.with_name("frame.jpg").read_bytes()
    if count % 2 and fault == "torn frames":
        frame = frame[: len(frame) // 2]
    if fault == "only short frames" or (count == 11 and fault == "short frame"):
        frame = frame[:101]
    magic = b"what" if fault == "garbled" else b"rdhV"
    sys.stdout.buffer.write(struct.pack("!4sI", magic, len(frame)) + frame)
    sys.stdout.flush()
    sys.stderr.write("< 5.00 fps\n" * 4000 + "<")  # more than a pipe holds, within two frames
    sys.stderr.flush()
    time.sleep(camera.get("pause_s", 0))
