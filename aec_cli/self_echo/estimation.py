"""One channel's echoes in one segment: for each path, a linear fit and a network take turns.

The fit predicts the echo from the sound that echoes. The network corrects that, and says which sound it is
for the next fit, as in forward convolutive prediction (Wang, Wichern and Le Roux, 2021).
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from aec_cli.dsp.segments import HOP_S
from aec_cli.dsp.slices import widened
from aec_cli.dsp.stft import fast_hop
from aec_cli.self_echo.band import Variances
from aec_cli.self_echo.bass import without_offset, without_rumble
from aec_cli.self_echo.correction import OUTPUTS, corrected_echo
from aec_cli.self_echo.features import Prediction, extract_features
from aec_cli.self_echo.fit import PathFit
from aec_cli.self_echo.repeats import SelfEcho, delayed
from aec_cli.suppression import network
from aec_cli.suppression.spectra import (
    BINS,
    COLUMN_BINS,
    COLUMNS,
    analyse,
    by_bin,
    column_products,
    synthesise,
)
from aec_cli.suppression.treble import TOP_COLUMNS, treble_gains

# For each round, the weights' floor in each of its fits, in a bin's mean power. If it starts low, a loud
# echo's path stays near zero; if it ends high, the talker's pauses count for too little.
ROUND_FLOORS = ((10, 0.3), (0.03, 0.01), (3e-3, 1e-3), (3e-4, 1e-4))
FEEDBACK_ROUND = 1  # earlier, the path is too rough to tell; later, too few rounds are left to use it
UNSEEN_SHARE = 0.007  # of what is removed, that counts as left; the network overrates its best results
SURE_LOGIT = 20.0
NEARLY_ALL = 0.95  # of the sound; where less is copied, somebody talks over the copy too often
LEAST_TRUST = 0.05  # in a cell from which the network thinks that a device has cut the echo
# A frame that is so sure to hold no echo is left exactly as it is.
ABSENT_LOGIT, PRESENT_MARGIN_HOPS = -2.0, 2


@dataclass(frozen=True)
class Turn:
    """What the network is about to be handed. Training takes its examples from these."""

    round: int
    path: int
    hop: int
    features: np.ndarray
    prediction: Prediction
    subtracted: Sequence[np.ndarray]  # the samples of each path's echo so far


@dataclass(frozen=True)
class EchoEstimate:
    removed: np.ndarray  # (samples,)
    times_s: np.ndarray  # of the frames, from the first sample
    energies: np.ndarray  # (2, frames): of what is removed, and of what is thought to be left of the echo


@dataclass
class _Path:
    """The maps are (frames, columns), and hold what the network last said."""

    echo: SelfEcho
    fit: PathFit
    share: np.ndarray
    strength: np.ndarray  # of the echo, over the fit's prediction
    gain_logits: np.ndarray
    error_power: np.ndarray
    subtracted: np.ndarray  # (samples,)


class Estimation:
    """`samples` are at unit level, from `start_s` on."""

    def __init__(
        self,
        samples: np.ndarray,
        rate: int,
        start_s: float,
        echoes: Sequence[SelfEcho],
        variances: Variances,
        weights: network.Weights,
    ) -> None:
        self._rate, self._start_s, self._weights, self._length = rate, start_s, weights, len(samples)
        self._hop = fast_hop(HOP_S, rate)
        centred, padding = without_offset(samples), (0, -len(samples) % self._hop)
        # Hum would mislead the fit, but it echoes too.
        self._without_hum = np.pad(without_rumble(centred, rate, flatten_hum=True), padding)
        self._mixed = np.pad(without_rumble(centred, rate, flatten_hum=False), padding)
        self._rumble = np.pad(centred, padding) - self._mixed
        self._rest = analyse(self._mixed, self._hop)  # less every path's echo, before the gains
        self._times_s = np.arange(len(self._rest)) * self._hop / rate
        self._paths = [self._new_path(echo, variances) for echo in echoes]

    def turns(self) -> Iterator[Turn]:
        """Does the work, and shows each turn before the network takes it."""
        for number, floors in enumerate(ROUND_FLOORS):
            for index, path in enumerate(self._paths):
                subtracted = [each.subtracted for each in self._paths]
                others = sum(each.subtracted for each in self._paths if each is not path)
                trust = np.clip(path.strength, LEAST_TRUST**0.5, 1) ** 2
                path.fit.refit(
                    self._without_hum - others, path.share, trust, floors, number == FEEDBACK_ROUND
                )
                prediction = self._prediction(path, self._mixed - others)
                features = self._features(path, prediction)
                yield Turn(number, index, self._hop, features, prediction, subtracted)
                self._correct(path, prediction, features)

    def result(self, gain_shift: float | None) -> EchoEstimate:
        """`gain_shift` is added to the logit of every gain. With None, the echo is only subtracted."""
        deque(self.turns(), maxlen=0)
        subtracted = sum(path.subtracted for path in self._paths)
        if self._hop > BINS:
            for path in self._paths:
                subtracted += self._treble_echo(path, self._mixed - subtracted)
        rest = analyse(self._mixed - subtracted, self._hop, self._hop + 1 if self._hop > BINS else BINS)
        rest_power, usual_gains = column_products(rest, rest), self._gains()
        gains = np.ones_like(usual_gains) if gain_shift is None else self._gains(gain_shift)
        if self._hop > BINS:
            kept_shares = np.average(gains**2, axis=1, weights=rest_power + 1e-20)
            rest[:, BINS:] *= 1 - treble_gains(rest, gains, kept_shares, floor_share=0)
        rest[:, :BINS] *= by_bin(1 - gains)
        removed = subtracted + synthesise(rest, self._hop).ravel()

        for path in self._paths:
            if path.fit.decisions.copy:  # no loudspeaker plays rumble, but a copy holds it
                removed += path.fit.predict(self._rumble, self._frame_shares(path))[0]

        taken = analyse(removed, self._hop)
        taken_power = column_products(taken, taken)
        error_power = UNSEEN_SHARE * taken_power + (gains - usual_gains) ** 2 * rest_power
        error_power += sum(path.error_power for path in self._paths)
        energies = np.stack([taken_power, error_power]) @ COLUMN_BINS * self._hop
        return EchoEstimate(removed[: self._length], self._times_s, energies)

    def _new_path(self, echo: SelfEcho, variances: Variances) -> _Path:
        fit = PathFit(echo, self._start_s, len(self._mixed), self._rate, self._hop, variances)
        ones = np.ones((len(self._rest), COLUMNS), np.float32)
        echoes = echo.is_heard_at(self._start_s + self._times_s + echo.delay_s)
        return _Path(
            echo, fit, ones * echoes[:, None], ones, np.inf * ones, 0 * ones, np.zeros_like(self._mixed)
        )

    def _prediction(self, path: _Path, mixed: np.ndarray) -> Prediction:
        echo, of_all = path.fit.predict(mixed, path.share)
        spectra = (analyse(each, self._hop) for each in (mixed, echo, of_all - echo))
        return Prediction(next(spectra), echo, *spectra)

    def _features(self, path: _Path, prediction: Prediction) -> np.ndarray:
        wanted, delay = self._rest * by_bin(self._gains()), path.echo.delay
        delays = self._rate * delay.at(self._start_s + self._times_s[:-1] + self._hop / self._rate / 2)
        source, everything = (
            delayed(synthesise(each, self._hop).ravel(), delays.repeat(self._hop))
            for each in (wanted * by_bin(path.share), wanted)
        )
        later_frames = delay.at(self._start_s + self._times_s + delay.first_s) * self._rate / self._hop
        return extract_features(prediction, wanted, path.share, source, everything, later_frames, self._hop)

    def _correct(self, path: _Path, prediction: Prediction, features: np.ndarray) -> None:
        encoded = network.encode(self._weights, features)
        said = dict(zip(OUTPUTS, network.cell_logits(self._weights, encoded), strict=True))
        is_sure_to_be_absent = encoded.frame_logits <= ABSENT_LOGIT
        present = widened(~is_sure_to_be_absent, PRESENT_MARGIN_HOPS, PRESENT_MARGIN_HOPS)[:, None]
        mixed, _, echo, spare = prediction
        mixed_power = column_products(mixed, mixed)
        sizes = np.sqrt(mixed_power) + 1e-20
        is_of_all = np.average(said["share"] > 0, weights=sizes) > NEARLY_ALL
        if path.echo.copy_gain is not None or (path.fit.decisions.copy and is_of_all):
            # Such a copy is subtracted exactly, and the network need only tell in which frames it is.
            frame_logits = np.average(said["share"], axis=1, weights=sizes, keepdims=True)
            said["share"][:] = np.sign(frame_logits) * SURE_LOGIT
            said["gain"][:], said["doubt"][:] = SURE_LOGIT, -SURE_LOGIT
        doubt = network.sigmoid(said["doubt"])
        changes = {name: by_bin(said[name]) for name in ("louder", "later", "spare")}
        corrected = corrected_echo(echo, spare, changes, by_bin(doubt)) * present
        self._rest, path.subtracted = mixed - corrected, synthesise(corrected, self._hop).ravel()
        path.share = network.sigmoid(said["share"])
        path.strength = 1 + doubt * said["louder"]
        path.gain_logits = np.where(present, said["gain"], np.inf)
        path.error_power = np.exp(np.clip(said["error"], -30, 0)) * (
            mixed_power + column_products(echo, echo)
        )

    def _gains(self, shift: float = 0) -> np.ndarray:
        return np.prod([network.sigmoid(path.gain_logits + shift) for path in self._paths], axis=0)

    def _frame_shares(self, path: _Path) -> np.ndarray:
        """(frames, 1), for the sound that the network does not hear."""
        sizes = np.sqrt(column_products(self._rest, self._rest)) + 1e-20
        return np.average(path.share, axis=1, weights=sizes, keepdims=True)

    def _treble_echo(self, path: _Path, mixed: np.ndarray) -> np.ndarray:
        """Above 8 kHz, a frame echoes as it does below, and its echo is as strong as from 6 to 8 kHz."""
        strength = np.clip(path.strength[:, -TOP_COLUMNS:].mean(axis=1, keepdims=True), 0, 1)
        spectra = analyse(path.fit.treble_echo(mixed, self._frame_shares(path)), self._hop, self._hop + 1)
        return synthesise(spectra * strength * np.isfinite(path.gain_logits[:, :1]), self._hop).ravel()
