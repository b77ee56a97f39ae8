"""The training loop."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from training.loss import loss
from training.model import Network
from training.muon import Muon

BATCH_EXAMPLES, CROP_FRAMES = 8, 128
LEARNING_RATE, FINE_TUNING_RATE, WEIGHT_DECAY = 0.005, 0.001, 0.03
WARM_UP_STEPS, COOLING_SHARE = 60, 0.6
LARGEST_GRADIENT = 0.3
LEVEL_FEATURES, LEVEL_SPREAD = 2, 0.15  # the first features are levels, which depend on how busy a segment is
TUNED_SHARE = 0.5  # of fine-tuned weights in their mean with the first ones
CHECKPOINT_STEPS = 500
CHECK_SHARE, CHECK_BATCHES = 0.04, 12  # of the examples are kept aside, to show overfitting


def fit(
    examples: Sequence[Path],
    steps: int,
    seed: int,
    checkpoint: Path,
    device: str,
    threads: int = 1,
    start: Path | None = None,
) -> Network:
    """Goes on from `checkpoint` if that exists, to the same result as without the interruption.

    `start` holds weights to fine-tune, in place of random ones. The result is then the mean of the weights
    before and after, which holds up better on sound unlike the examples (WiSE-FT; Wortsman et al., 2022).
    """
    torch.manual_seed(seed)
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    network = Network().to(device)
    if start:
        network.load(start)
    peak_rate = FINE_TUNING_RATE if start else LEARNING_RATE
    optimisers = _optimisers(network)
    parts: list[Network | torch.optim.Optimizer] = [network, *optimisers]
    done = 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint, map_location=device)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    aside = max(1, round(CHECK_SHARE * len(examples)))
    checking, teaching = examples[:aside], examples[aside:]

    for step in range(done + 1, steps + 1):
        batch = _draw_batch(np.random.default_rng([seed, step]), teaching, device)
        network.zero_grad()
        loss(network(batch["features"]), batch).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), LARGEST_GRADIENT)
        rate = peak_rate * min(step / WARM_UP_STEPS, 1, (steps + 1 - step) / (COOLING_SHARE * steps))
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        if step % CHECKPOINT_STEPS == 0 or step == steps:
            unfinished = checkpoint.with_suffix(".part")
            torch.save((step, [part.state_dict() for part in parts]), unfinished)
            unfinished.replace(checkpoint)
            taught, unseen = (_mean_loss(network, each, device) for each in (teaching, checking))
            print(f"step {step}: loss {taught:.5f}, and {unseen:.5f} on the scenes kept aside", flush=True)
    if start:
        _average_with(network, start)
    return network


@torch.no_grad()
def _average_with(network: Network, start: Path) -> None:
    first = Network()
    first.load(start)
    for tuned, untuned in zip(network.parameters(), first.parameters(), strict=True):
        tuned.lerp_(untuned.to(tuned.device), 1 - TUNED_SHARE)


def _optimisers(network: Network) -> list[torch.optim.Optimizer]:
    matrices: list[Tensor] = []
    others: list[Tensor] = []
    for name, parameter in network.named_parameters():
        is_hidden = name.startswith(("bands.", "gather.", "scatter.", "context_blocks.", "band_blocks."))
        (matrices if is_hidden and parameter.ndim == 2 else others).append(parameter)
    return [Muon(matrices, LEARNING_RATE, WEIGHT_DECAY), torch.optim.Adam(others, betas=(0.9, 0.98))]


def _draw_batch(rng: np.random.Generator, examples: Sequence[Path], device: str) -> dict[str, Tensor]:
    crops = []
    for number in rng.integers(len(examples), size=BATCH_EXAMPLES):
        frames = np.load(examples[number], mmap_mode="r")
        last = len(frames) - CROP_FRAMES
        # Or a recording's ends, where sound stops dead, would hardly ever be seen.
        first = np.clip(rng.integers(-CROP_FRAMES // 2, last + CROP_FRAMES // 2), 0, last)
        crops.append(frames[first : first + CROP_FRAMES])
    batch = {
        name: torch.from_numpy(np.stack([crop[name] for crop in crops])).to(device).float()
        for name in crops[0].dtype.names
    }
    shifts = rng.normal(0, LEVEL_SPREAD, (BATCH_EXAMPLES, 1, 1, LEVEL_FEATURES))
    batch["features"][..., :LEVEL_FEATURES] += torch.from_numpy(shifts.astype(np.float32)).to(device)
    return batch


@torch.no_grad()
def _mean_loss(network: Network, examples: Sequence[Path], device: str) -> float:
    rng = np.random.default_rng(0)
    batches = (_draw_batch(rng, examples, device) for _ in range(CHECK_BATCHES))
    return float(np.mean([loss(network(batch["features"]), batch).item() for batch in batches]))
