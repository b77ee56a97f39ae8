"""The time-domain canceller: the paper's filters, fed each sample of the recording once and in order."""

import numpy as np

from aec_cli.dsp.segments import Excerpt, Segment
from aec_cli.dsp.source import loudest_stretch
from aec_cli.filters.canceller import EchoPath, Signals, Tracing
from aec_cli.filters.time_domain.creation import choose_taps, create_filter
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import Settings

EXCERPT_S = 20.0  # from which the values that the user left out are chosen
BLOCK_S = 0.25  # fed at a time, so that an interrupt is noticed soon
LEAD_S = 0.002  # a delay that was found marks a peak, and the response starts a little before it


class TimeDomainCanceller:
    """Works on the files' own samples, so that a step size means what the paper says."""

    literal = True

    def __init__(
        self, settings: Settings, signals: Signals, pool: ThreadPool, tracing: Tracing | None = None
    ) -> None:
        far, mic = signals.far, signals.mic
        self._far, self._mic, self._levels = far, mic, signals.mic_levels
        self._pool, self._tracing = pool, tracing
        taps = choose_taps(settings, mic.rate, far.channels)
        self.tail_s = taps / mic.rate
        self._lead = 0 if settings.delay_ms is not None else min(round(LEAD_S * mic.rate), taps // 8)
        count = min(mic.frames, round(EXCERPT_S * mic.rate))
        played, heard = self._read(loudest_stretch(far, 0, mic.frames, count), count)
        self._filters = [
            create_filter(settings, taps, played, each, signals.peak_far_power) for each in heard
        ]
        self.parameters = self._filters[0].parameters
        self._done, self._traced_s = 0, 0.0
        self._kept = np.zeros((mic.channels, 0), np.float32)  # the estimates just before `_done`

    def analyse(self, excerpt: Excerpt) -> Segment:
        return excerpt.segment

    def adapt(self, analysed: Segment) -> np.ndarray:
        first = analysed.first
        echo = np.zeros((self._mic.channels, analysed.end - first), np.float32)
        echo[:, self._done - first - self._kept.shape[1] : self._done - first] = self._kept
        while self._done < (end := min(analysed.end, self._mic.frames)):
            at, count = self._done - first, min(round(BLOCK_S * self._mic.rate), end - self._done)
            echo[:, at : at + count] = self._advance(count)
        self._kept = echo[:, analysed.next_first - first : self._done - first].copy()
        return echo

    def synthesise(self, adapted: np.ndarray) -> np.ndarray:
        return adapted

    def echo_path(self) -> EchoPath:
        responses = np.stack([each.weights for each in self._filters])
        return EchoPath(self._done / self._mic.rate, responses, self._lead)

    def _read(self, start: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        played = self._far.read(start + self._lead, count, np.float64)
        return played, self._mic.read(start, count, np.float64).T

    def _advance(self, count: int) -> np.ndarray:
        if self._tracing and self._done / self._mic.rate >= self._traced_s:
            self._traced_s += self._tracing.every_s
            self._tracing.receive(self.echo_path())
        played, heard = self._read(self._done, count)
        errors = self._pool.map(lambda k: self._filters[k].process(played, heard[k]), range(len(heard)))
        self._done += count
        return (heard - errors) / self._levels[:, None]
