"""How often wanted sound is lost from recordings that have no echo."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import aec_cli
from benchmarks.material import RATE_HZ, Material
from benchmarks.options import Options
from benchmarks.output import paragraph, table, with_progress
from benchmarks.wanted_sounds import KINDS, Recording

LENGTH_S = 40
DRAWS = 26  # of each kind: one for each piece of the music that the model's manual lists
HARM_DB = 1.0
SOUNDING_SHARE = 0.1  # of the loudest second of a sound, and of all that a second holds


def drawn(material: Path, kind: str, seed: int, draw: int) -> Recording:
    rng = np.random.default_rng([seed, list(KINDS).index(kind), draw])
    return KINDS[kind](Material(material, rng, LENGTH_S, piece=draw))


def worst_loss_db(recording: Recording) -> float:
    """Of any wanted sound, in any channel and any second in which it is plainly heard."""
    given = np.array([sum(sounds) for sounds in recording.channels])
    if recording.bleed is None:
        cleaned = aec_cli.cancel(recording.far, given.T, RATE_HZ)[0].T
    else:
        given += recording.bleed
        cleaned = np.array(aec_cli.debleed(list(given), RATE_HZ)[0])
    least_gain = 1.0
    for sounds, before, after in zip(recording.channels, given, cleaned, strict=True):
        for sound in sounds:
            energies = _each_second(sound, sound)
            is_heard = energies > SOUNDING_SHARE * np.maximum(energies.max(), _each_second(before, before))
            gains = 1 - _each_second(sound, before - after)[is_heard] / energies[is_heard]
            least_gain = gains.min(initial=least_gain)
    return float(-20 * np.log10(max(least_gain, 1e-3)))


def _each_second(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (one * other).reshape(-1, RATE_HZ).sum(axis=1)


def run(options: Options) -> Iterator[str]:
    assert options.material is not None
    losses_db = {
        kind: [worst_loss_db(drawn(options.material, kind, options.seed, draw)) for draw in range(DRAWS)]
        for kind in with_progress(list(KINDS), "unharmed")
    }
    losses_db["**all**"] = [loss_db for each in losses_db.values() for loss_db in each]
    yield "## Wanted sound"
    yield paragraph(
        f"Random recordings of {LENGTH_S} s with no echo, cleaned with no options. A recording is harmed if "
        f"any of its sounds loses more than {HARM_DB:g} dB in any second in which it is plainly heard."
    )
    rows = [
        [kind, f"{sum(loss_db > HARM_DB for loss_db in each)} of {len(each)}", f"{max(each):z.1f}"]
        for kind, each in losses_db.items()
    ]
    yield table(["recording", "harmed", "worst loss, dB"], rows)
