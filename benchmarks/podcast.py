"""The time and memory that `debleed` takes for two long tracks."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile as sf

from benchmarks.command import cost_of
from benchmarks.levels import ratio_db
from benchmarks.options import Options
from benchmarks.output import NO_FIGURE, paragraph, table, with_progress
from benchmarks.tables import Seating, Table, conversation

RATE_HZ = 48_000
MINUTE_FRAMES = 60 * RATE_HZ
CLOSING_PAUSE_FRAMES = RATE_HZ  # so that no ringing is cut off at a minute's end
DISTINCT_MINUTES = 5  # which then repeat, further apart than the delay is searched for
NAMES = ("host.wav", "guest.wav")


def run(options: Options) -> Iterator[str]:
    rng, minutes = np.random.default_rng(options.seed), max(1, round(options.minutes))
    seating = Seating(rng, RATE_HZ, len(NAMES), bleed_db=-12)
    distinct = [_minute(seating, rng) for _ in range(min(minutes, DISTINCT_MINUTES))]
    with TemporaryDirectory(prefix="gmee-aec-podcast-") as name:
        folder = Path(name)
        paths = [folder / each for each in NAMES]
        for row, path in enumerate(paths):
            with sf.SoundFile(path, "w", RATE_HZ, 1, "PCM_16") as file:
                for minute in with_progress(range(minutes), "making the podcast"):
                    file.write(distinct[minute % len(distinct)].tracks[row])
        cost = cost_of("debleed", *paths, "--out-dir", folder / "clean")
        last, removed_db = distinct[(minutes - 1) % len(distinct)], []
        for row, each in enumerate(NAMES):
            output, _ = sf.read(folder / "clean" / each, start=-MINUTE_FRAMES)
            removed_db.append(ratio_db(last.bleed[row], output - last.wanted[row]))
        rows = [["`debleed`", *cost.cells(), f"{np.mean(removed_db):.1f}"]]
        if options.baseline:
            cost = cost_of("cancel", *paths, "-o", folder / "out.wav", command=options.baseline)
            rows.append(["the baseline's `cancel`", *cost.cells(), NO_FIGURE])
    yield "## A long podcast"
    yield paragraph(f"Two tracks of {minutes} minutes at {RATE_HZ // 1000} kHz, one run each.")
    yield table(
        ["command", "wall, s", "CPU, s", "peak memory, MB", "bleed removed in the last minute, dB"], rows
    )


def _minute(seating: Seating, rng: np.random.Generator) -> Table:
    voices = conversation(rng, MINUTE_FRAMES - CLOSING_PAUSE_FRAMES, RATE_HZ)
    return seating.record(np.pad(voices, ((0, 0), (0, CLOSING_PAUSE_FRAMES))))
