"""Turns down the cells that the network takes for echo. It stops at the noise floor, and adds nothing."""

from pathlib import Path

import numpy as np

from aec_cli.dsp.slices import widened
from aec_cli.suppression import network
from aec_cli.suppression.features import extract_features
from aec_cli.suppression.spectra import BINS, analyse, scale_columns, synthesise
from aec_cli.suppression.treble import treble_gains

WEIGHTS = Path(__file__).with_name("weights.npz")
# Added to the logit of every gain. Lower removes more echo, and more of the talker.
STRENGTHS = {"light": 1.0, "normal": -1.5, "strong": -3.0}
FLOOR_SHARE = 0.1  # of the noise's power that a cell keeps; holes in the floor are worse than faint echo
TALK_LOGIT = 2.0  # lower hides bursts of echo from the estimated ERLE; higher counts soft talk as echo
TALK_MARGIN_HOPS = 2  # on each side of a word; fewer counts its soft edges as echo that was left
ENDING_HOPS = 3  # the last of a recording's sound; the network can tell a longer word from echo
SILENT_POWER = 1e-5  # of the far end, at unit level; higher skips audible echo, lower only costs time
LEAD_HOPS, RINGING_HOPS = 2, 58  # before and after the far end's sound, in which there may be echo
CONTEXT_HOPS = 6  # heard on either side of those, and left alone: a word cut off there looks like a burst


def suppress(far: np.ndarray, mic: np.ndarray, removed: np.ndarray, hop: int, level: str) -> np.ndarray:
    """Add the residual echo to `removed`, the filter's estimate; with level "off", only listen.

    far: (channels, samples), a whole number of hops of 32 ms. Returns for each hop whether the near end may
    be talking. Where the far end has long been silent, nothing is done and nothing is known, so it may be.
    """
    far_hops = far.reshape(len(far), -1, hop)
    far_sounds = np.vecdot(far_hops, far_hops).sum(axis=0) > SILENT_POWER * hop
    may_echo = widened(far_sounds, LEAD_HOPS, RINGING_HOPS)
    talking = np.ones(len(may_echo), bool)
    if not may_echo.any():
        return talking

    is_heard = widened(may_echo, CONTEXT_HOPS, CONTEXT_HOPS)
    taken = slice(None) if is_heard.all() else is_heard  # a slice spares the copies
    removed_hops = removed.reshape(-1, hop)
    heard, echo = mic.reshape(-1, hop)[taken], removed_hops[taken]
    has_treble = level != "off" and hop > BINS
    left = analyse((heard - echo).ravel(), hop, hop + 1 if has_treble else BINS)
    features = extract_features(left, echo.ravel(), far_hops[:, taken].reshape(len(far), -1), hop)
    weights = network.load_weights(WEIGHTS)
    encoded = network.encode(weights, features.maps)
    talking[is_heard] = widened(encoded.frame_logits[:-1] > TALK_LOGIT, TALK_MARGIN_HOPS, TALK_MARGIN_HOPS)
    if level == "off":
        return talking

    floor = np.sqrt(np.minimum(FLOOR_SHARE * features.noise_share, 1))
    wanted_gains = network.sigmoid(network.cell_logits(weights, encoded)[0] + STRENGTHS[level])
    gains = np.maximum(_steadied(wanted_gains), floor)
    # A word that the recording's end cuts short looks like a burst of echo. If anyone talks here, it is kept.
    end_hop = np.flatnonzero(mic.reshape(-1, hop).any(axis=1)).max(initial=0) + 1
    ending = slice(np.count_nonzero(is_heard[: max(0, end_hop - ENDING_HOPS)]), None)
    if np.any(encoded.frame_logits[: ending.start] > 0):
        gains[ending] = np.maximum(gains[ending], np.sqrt(features.unexpected_share(ending)))
    gains[~np.pad(may_echo[taken], (0, 1), "edge")] = 1
    if has_treble:
        left[:, BINS:] *= 1 - treble_gains(left, gains, network.sigmoid(encoded.frame_logits), FLOOR_SHARE)
    scale_columns(left, 1 - gains)
    rejected = synthesise(left, hop)
    rejected[heard == 0] = 0  # frames spill into a mute, where the guards would take that for harm
    removed_hops[taken] += rejected
    return talking


def _steadied(gains: np.ndarray) -> np.ndarray:
    """Fills dips from frame to frame, which roughen the talker. Lowering the peaks would dull their words."""
    padded = np.concatenate([gains[:1], gains, gains[-1:]])
    between = padded[:-1] + padded[1:]
    return np.maximum(gains, 0.25 * (between[:-1] + between[1:]))
