"""Echo removed, and how the talker then sounds, where the truth is known."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

import aec_cli
from benchmarks.levels import ratio_db
from benchmarks.options import Options
from benchmarks.output import paragraph, table, with_progress
from benchmarks.peers import Peer, cancel_with, installed_peers, notes_on_missing_peers
from benchmarks.requirements import install_advice, optional_import
from benchmarks.situations import SCENE_RATE_HZ, SCENE_S, SITUATIONS, Scene

Judge = Callable[[Scene, np.ndarray], float]
Scores = dict[tuple[str, str, str], dict[int, list[float]]]  # [metric, situation, canceller][variant][draw]

FILTERS = ("gmee", "qgmee", "wrls", "rls", "lms")
DEFAULT = "gmee-aec"
ECHO_REMOVED = "echo removed"
PEER_DELAY_S = 0.008  # what is left of the delay for the peers: drift must not put the echo before its cause
NOT_SPEECH = "key clicks"  # PESQ and STOI would take the clicks for the talker's, or for damage

pesq, pystoi = optional_import("pesq"), optional_import("pystoi")


def run(options: Options) -> Iterator[str]:
    peers, judges = installed_peers(SCENE_RATE_HZ), _installed_judges()
    scores: Scores = defaultdict(lambda: defaultdict(list))
    draws = [(situation, draw) for situation in SITUATIONS for draw in range(options.draws)]
    for situation, draw in with_progress(draws, "scenes"):
        scene = SITUATIONS[situation](
            np.random.default_rng([options.seed, zlib.crc32(situation.encode()), draw])
        )
        for name, variant, output, ideal in _outputs(scene, peers):
            scores[ECHO_REMOVED, situation, name][variant].append(ratio_db(scene.echo, output - ideal))
            if name not in FILTERS and situation != NOT_SPEECH:
                for metric, judge in judges.items():
                    scores[metric, situation, name][variant].append(judge(scene, output))

    rivals = [DEFAULT, *(peer.name for peer in peers)]
    yield "## Simulated scenes"
    yield paragraph(
        f"Means over scenes of {SCENE_S} s at {SCENE_RATE_HZ // 1000} kHz, {options.draws} of each kind; "
        "both people talk in all. The peers are told the delay, which gmee-aec has to find. Each of "
        "their figures is the best of three tail lengths (SpeexDSP) or of two builds (AEC3)."
    )
    yield paragraph(
        "Echo removed, in dB: the echo over all that is wrong in the output, so damage to the talker counts. "
        "A peer high-passes its input, so it is held to its own output for a microphone without echo. "
        f"The first {len(FILTERS)} columns are gmee-aec's filters with `--suppress off`, then its default."
    )
    yield _table(scores, ECHO_REMOVED, [*FILTERS, *rivals], decimals=1)
    if "PESQ" in judges:
        yield "Wide-band PESQ against the microphone without its echo, from 1 to 4.64:"
        yield _table(scores, "PESQ", rivals, decimals=2)
    else:
        yield f"PESQ is left out, as {install_advice('pesq')}"
    if "STOI" in judges:
        yield "STOI against the talker alone, from 0 to 1:"
        yield _table(scores, "STOI", rivals, decimals=3)
    else:
        yield f"STOI is left out, as {install_advice('pystoi')}"
    yield from notes_on_missing_peers()


def _installed_judges() -> dict[str, Judge]:
    judges: dict[str, Judge] = {}
    if pesq:
        judges["PESQ"] = lambda scene, output: pesq.pesq(scene.rate_hz, scene.near, output, "wb")
    if pystoi:
        judges["STOI"] = lambda scene, output: pystoi.stoi(scene.talker, output, scene.rate_hz)
    return judges


def _outputs(scene: Scene, peers: list[Peer]) -> Iterator[tuple[str, int, np.ndarray, np.ndarray]]:
    """Each canceller's name, the number of its variant, its output, and the output that would be perfect."""
    ours = {name: aec_cli.Settings(algorithm=name, suppress="off") for name in FILTERS}
    for name, settings in (ours | {DEFAULT: aec_cli.Settings()}).items():
        yield name, 0, aec_cli.cancel(scene.far, scene.mic, scene.rate_hz, settings)[0], scene.near

    delayed_far = np.pad(scene.far, (round((scene.delay_s - PEER_DELAY_S) * scene.rate_hz), 0))
    for peer in peers:
        for variant, process in enumerate(peer.variants):
            output = cancel_with(process, delayed_far, scene.mic, scene.rate_hz)
            ideal = cancel_with(process, np.zeros_like(scene.far), scene.near, scene.rate_hz)
            yield peer.name, variant, output, ideal


def _table(scores: Scores, metric: str, names: list[str], decimals: int) -> str:
    def best_mean(situation: str, name: str) -> float:
        return max(float(np.mean(draws)) for draws in scores[metric, situation, name].values())

    rows = (
        [situation, *(f"{best_mean(situation, name):.{decimals}f}" for name in names)]
        for situation in SITUATIONS
        if (metric, situation, DEFAULT) in scores
    )
    return table(["scene", *names], rows)
