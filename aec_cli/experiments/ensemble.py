"""The paper's model, d = w_sᵀu + v with white input, and a filter's mean behaviour over seeded runs of it."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from aec_cli.algorithms import implementation
from aec_cli.experiments.noises import NOISES
from aec_cli.filters.time_domain.base import TimeDomainFilter

TAPS = 10
WINDOW = 10
SYSTEM_ENERGY = 10.0  # ‖w_s‖², and so the MSD at the start; the paper gives none, fitted to its table of α
STEADY_SHARE = 0.25  # of a run, at its end: more takes in the approach, and less averages too little
STEADY_CHECKPOINTS = 11


@dataclass(frozen=True)
class Run:
    system: np.ndarray  # (TAPS,)
    inputs: np.ndarray  # (samples, 1)
    desired: np.ndarray  # (samples,)
    noise: np.ndarray  # (samples,)


@dataclass(frozen=True)
class Ensemble:
    """Independent runs. Every filter is given the same ones, so that luck cancels in a comparison."""

    noise: str
    runs: int
    samples: int
    seed: int

    def __iter__(self) -> Iterator[Run]:
        return map(self.draw, range(self.runs))

    def draw(self, index: int) -> Run:
        random = np.random.default_rng([self.seed, index])
        system = random.standard_normal(TAPS)
        system *= np.sqrt(SYSTEM_ENERGY / np.sum(system**2))
        inputs = random.standard_normal(self.samples)
        noise = NOISES[self.noise](random, self.samples)
        return Run(system, inputs[:, None], np.convolve(inputs, system)[: self.samples] + noise, noise)

    def steady_checkpoints(self) -> np.ndarray:
        first = (1 - STEADY_SHARE) * self.samples
        return np.unique(np.linspace(first, self.samples, STEADY_CHECKPOINTS).astype(int))


@dataclass(frozen=True)
class Design:
    """A filter with everything fixed but its step."""

    algorithm: str
    shape: dict[str, float]

    def build(self, step: float) -> TimeDomainFilter:
        return implementation("time", self.algorithm)({"taps": TAPS, "step": step, **self.shape})


@dataclass(frozen=True)
class Learning:
    msd: np.ndarray  # E‖w_s − w‖² at each checkpoint; infinite once a run has overflowed
    cpu_s_per_sample: float
    code_words: float | None  # QGMEE's mean codebook size


def learn(design: Design, step: float, runs: Iterable[Run], checkpoints: Iterable[int]) -> Learning:
    """Average over the runs. `checkpoints` are rising counts of samples."""
    stops = [int(stop) for stop in checkpoints]
    deviations, code_words, cpu_s = [], [], 0.0
    for run in runs:
        adaptive = design.build(step)
        weights = []
        began = time.thread_time()
        for start, stop in zip([0, *stops], stops, strict=False):
            adaptive.process_unchecked(run.inputs[start:stop], run.desired[start:stop])
            weights.append(adaptive.weights[0])
        cpu_s += time.thread_time() - began
        deviations.append(np.array(weights) - run.system)
        if hasattr(adaptive, "mean_code_words"):
            code_words.append(adaptive.mean_code_words)
    with np.errstate(over="ignore", invalid="ignore"):
        msd = np.square(deviations).sum(axis=2).mean(axis=0)
    return Learning(
        msd=np.where(np.isnan(msd), np.inf, msd),
        cpu_s_per_sample=cpu_s / (len(deviations) * stops[-1]),
        code_words=float(np.mean(code_words)) if code_words else None,
    )


def decibels(power: np.ndarray | float) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)
