"""Real calls, rated by the AEC Challenge's AECMOS model, and by how a known talker fares over their echo."""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import click
import numpy as np
from pesq import pesq
from pystoi import stoi
from scipy.signal import butter, resample_poly, sosfilt
from speechmos.aecmos import AECMOS

import aec_cli
from aec_cli.audio.reading import open_recording
from aec_cli.batch.patterns import Pattern
from benchmarks import acoustics
from benchmarks.levels import amplitude, ratio_db
from benchmarks.options import Options
from benchmarks.output import paragraph, table, with_progress
from benchmarks.peers import cancel_with, installed_peers, notes_on_missing_peers
from benchmarks.voices import speak

Ratings = dict[str, dict[str, float]]  # of one call: [canceller][measure]

WIDE_BAND_HZ, FULL_BAND_HZ = 16_000, 48_000  # AECMOS has a model for each
LONGEST_RATED_S = 19.9  # AECMOS takes under 20 s
SHORTEST_CALL_S = 2  # half of it must still fill the model's convolutions
LEVEL_ABOVE_HZ = 200  # or a peer's high-pass would count as echo removed
UNTOUCHED, OURS = "microphone", "gmee-aec"
ECHO, TALKER, TURNED_DOWN = "echo score", "talker score", "turned down, dB"
PESQ, ESTOI = "added talker, PESQ", "added talker, extended STOI"
TALKER_OVER_ECHO_DB = (-6, 6, 18)

warn = partial(click.echo, err=True)


@dataclass(frozen=True)
class Talk:
    name: str
    aecmos_marker: str
    measures: tuple[str, ...]
    unrated_share: float = 0  # at the start of the call, where a live canceller still converges


DOUBLE_TALK = Talk("double talk", "dt", (ECHO, TALKER, TURNED_DOWN))
FAR_ONLY = Talk("far end only", "st", (ECHO, TURNED_DOWN, PESQ, ESTOI), unrated_share=0.5)
NEAR_ONLY = Talk("near end only", "nst", (TALKER, TURNED_DOWN))


def run(options: Options) -> Iterator[str]:
    far_files, mic_files = map(Pattern.parse, options.calls)
    names = sorted(far_files.search(warn)[0] | mic_files.search(warn)[0])
    groups: dict[tuple[str, Talk], list[Ratings]] = defaultdict(list)
    left_out = 0
    for name in with_progress(names, "calls"):
        folder, talk = name.partition("/")[0] if "/" in name else "", _talk_in(name, options)
        try:
            ratings = _rate_call(far_files.fill(name), mic_files.fill(name), talk)
            if talk is FAR_ONLY:
                rng = np.random.default_rng([options.seed, zlib.crc32(name.encode())])
                for who, scores in _rate_added_talker(
                    far_files.fill(name), mic_files.fill(name), rng
                ).items():
                    ratings[who] |= scores
        except aec_cli.AecError as error:
            warn(f"{name} is left out: {error}")
            left_out += 1
        else:
            groups[folder, talk].append(ratings)
    if not groups:
        raise aec_cli.AecError(f"No usable call matches {far_files} and {mic_files}.")

    yield "## Real calls"
    yield paragraph(
        "Means over the clips. The scores are AECMOS's, from 1 to 5, for the last 20 s of a clip at most, "
        "and its second half where only the far end talks. AECMOS ignores level, so the tables also give how "
        f"far the same part is turned down above {LEVEL_ABOVE_HZ} Hz: more is better where only "
        "the far end talks, and any is harm where only the near end does. In brackets: on how many "
        "clips the peer scores higher than gmee-aec, to two decimals. Nobody is told the delay."
    )
    yield paragraph(
        "AECMOS's talker score also rises when the talker's own reverberation is cut. So a known talker in a "
        "statistical room is added to each clip that holds only echo, at "
        f"{', '.join(f'{level_db:+d}' for level_db in TALKER_OVER_ECHO_DB)} dB, and the output is compared "
        "with that talker. The clip's own noise counts against every canceller."
    )
    for (folder, talk), calls in groups.items():
        count = f"{len(calls)} {'clip' if len(calls) == 1 else 'clips'}"
        yield _table(f"{folder}: {talk.name}, {count}" if folder else f"{talk.name}, {count}", talk, calls)
    if left_out:
        yield f"{left_out} of the {len(names)} clips could not be rated."
    yield from notes_on_missing_peers()


def _talk_in(name: str, options: Options) -> Talk:
    for text, talk in (options.far_only, FAR_ONLY), (options.near_only, NEAR_ONLY):
        if text and text in name:
            return talk
    return DOUBLE_TALK


def _rate_call(far_path: str, mic_path: str, talk: Talk) -> Ratings:
    mic, rate_hz = _read_mono(mic_path)
    far, _ = _read_mono(far_path, rate_hz)
    end = min(len(far), len(mic))
    if end < SHORTEST_CALL_S * rate_hz:
        raise aec_cli.AecError(f"AECMOS needs at least {SHORTEST_CALL_S} s.")
    outputs = _outputs(far, mic, rate_hz)
    rated = slice(max(round(talk.unrated_share * end), end - round(LONGEST_RATED_S * rate_hz)), end)
    return {name: _rate(far[rated], mic[rated], out[rated], rate_hz, talk) for name, out in outputs.items()}


def _rate_added_talker(far_path: str, mic_path: str, rng: np.random.Generator) -> Ratings:
    far, echo = (_read_mono(path, WIDE_BAND_HZ)[0] for path in (far_path, mic_path))
    scores = defaultdict(list)
    for level_db in TALKER_OVER_ECHO_DB:
        voice = speak("near", len(echo), WIDE_BAND_HZ, rng)
        talker = acoustics.play(voice, acoustics.room_response(0, WIDE_BAND_HZ, rng))
        if not (talker.any() and echo.any()):
            raise aec_cli.AecError("It is too short or too quiet to add a talker to.")
        talker *= amplitude(level_db) * echo.std() / talker.std()
        mic = echo + talker
        peak = max(np.abs(mic).max(), 1)  # the peers would clip it
        for name, output in _outputs(far, mic / peak, WIDE_BAND_HZ).items():
            quality = pesq(WIDE_BAND_HZ, talker, output, "wb")
            scores[name].append((quality, stoi(talker, output, WIDE_BAND_HZ, extended=True)))
    return {
        name: dict(zip((PESQ, ESTOI), np.mean(each, axis=0), strict=True)) for name, each in scores.items()
    }


def _outputs(far: np.ndarray, mic: np.ndarray, rate_hz: int) -> dict[str, np.ndarray]:
    outputs = {UNTOUCHED: mic, OURS: aec_cli.cancel(far, mic, rate_hz)[0]}
    for peer in installed_peers(rate_hz):
        outputs[peer.name] = cancel_with(peer.usual, far, mic, rate_hz)
    return outputs


def _read_mono(path: str, rate_hz: int | None = None) -> tuple[np.ndarray, int]:
    """At `rate_hz`, or else at the lowest of AECMOS's rates that holds the recording's band."""
    with open_recording(path) as recording:
        samples = recording.read(0, recording.frames).mean(axis=1, dtype=np.float64)
        rate_hz = rate_hz or (WIDE_BAND_HZ if recording.rate <= WIDE_BAND_HZ else FULL_BAND_HZ)
        return resample_poly(samples, rate_hz, recording.rate), rate_hz


def _rate(far: np.ndarray, mic: np.ndarray, output: np.ndarray, rate_hz: int, talk: Talk) -> dict[str, float]:
    signals = {"lpb": far.clip(-1, 1), "mic": mic.clip(-1, 1), "enh": output.clip(-1, 1)}
    scores = _model(rate_hz)(signals, talk.aecmos_marker)
    high_pass = butter(4, LEVEL_ABOVE_HZ, "highpass", fs=rate_hz, output="sos")
    turned_down_db = ratio_db(sosfilt(high_pass, mic), sosfilt(high_pass, output))
    return {ECHO: scores["echo_mos"], TALKER: scores["deg_mos"], TURNED_DOWN: turned_down_db}


@cache
def _model(rate_hz: int) -> AECMOS:
    return AECMOS(f"aecmos_{rate_hz // 1000}kHz")


def _table(title: str, talk: Talk, calls: list[Ratings]) -> str:
    def cell(name: str, measure: str) -> str:
        theirs, ours = (np.array([call[who][measure] for call in calls]) for who in (name, OURS))
        if measure == TURNED_DOWN:
            return f"{theirs.mean():z.1f}"
        wins = "" if name in (UNTOUCHED, OURS) else f" ({np.sum(theirs.round(2) > ours.round(2))})"
        return f"{theirs.mean():.{3 if measure == ESTOI else 2}f}{wins}"

    names = list(calls[0])
    return table(
        [title, *names], ([measure, *(cell(name, measure) for name in names)] for measure in talk.measures)
    )
