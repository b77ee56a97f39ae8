"""One line on the hardware and the versions that the figures come from."""

import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from loky import cpu_count

import aec_cli

PACKAGES = ("numpy", "numba", "livekit", "pywebrtc-audio", "pesq", "pystoi", "speechmos")


def describe_machine() -> str:
    versions = [f"gmee-aec {aec_cli.__version__}", f"Python {platform.python_version()}"]
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    cores = cpu_count()
    hardware = f"{_processor()}, {cores} {'core' if cores == 1 else 'cores'}"
    return f"Measured on {hardware}, {platform.system()} {platform.machine()}, with {', '.join(versions)}."


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or "an unnamed processor"
