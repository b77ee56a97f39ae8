"""The subband canceller: the loudspeaker's nonlinearity, then the room's filter bank."""

from dataclasses import replace

import numpy as np

from aec_cli.dsp.segments import Excerpt
from aec_cli.filters.canceller import EchoPath, Signals, Tracing
from aec_cli.filters.subband.bank import EchoSpectra, FilterBank, Spectra
from aec_cli.filters.subband.hammerstein import fit_nonlinearities
from aec_cli.runtime.thread_pool import ThreadPool
from aec_cli.settings import Settings


class SubbandCanceller:
    literal = False

    def __init__(
        self, settings: Settings, signals: Signals, pool: ThreadPool, tracing: Tracing | None = None
    ) -> None:
        far, mic = signals.unit_far, signals.unit_mic
        gains = signals.mic_levels / signals.far_level
        self._bank = FilterBank(settings, mic.rate, far.channels, gains, pool, tracing)
        self._nonlinearities = fit_nonlinearities(signals, pool)
        self.parameters, self.tail_s = self._bank.parameters, self._bank.longest_tail_s

    def analyse(self, excerpt: Excerpt) -> Spectra:
        if nonlinearity := self._nonlinearities.get(excerpt.segment):
            excerpt = replace(excerpt, far=nonlinearity.apply(excerpt.far))
        return self._bank.analyse(excerpt)

    def adapt(self, analysed: Spectra) -> EchoSpectra:
        adapted = self._bank.adapt(analysed)
        self.tail_s = self._bank.longest_tail_s
        return adapted

    def synthesise(self, adapted: EchoSpectra) -> np.ndarray:
        return self._bank.synthesise(adapted)

    def echo_path(self) -> EchoPath:
        return self._bank.echo_path()
