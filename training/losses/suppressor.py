"""How far the suppressor's result is from the near end."""

from collections.abc import Mapping

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from aec_cli.suppression.suppressor import STRENGTHS
from training.losses.hearing import INAUDIBLE, dents, loudness
from training.model import Logits

# How much worse left echo is than lost sound. Higher thins the talker, lower leaves echo.
ECHO_WEIGHT_IN_TALK, ECHO_WEIGHT_ALONE = 3.5, 30.0
PLAIN_ERROR_WEIGHT = 0.08  # less lets the network spoil results that were already clean
TALKING_WEIGHT = 0.02
DENT_WEIGHT = 4.5  # less loses a soft word now and then; more leaves echo wherever one might be
ALLOWED_BELS = 0.6


def loss(logits: Logits, batch: Mapping[str, Tensor]) -> Tensor:
    """`batch` has the fields of an example's `FRAME`, each with examples and frames as its first axes."""
    kept = torch.sigmoid(logits.cells[..., 0]) * batch["left"]
    near_real, near_imag = batch["near"].unbind(2)
    near_power = near_real**2 + near_imag**2
    surplus = loudness(kept**2) - loudness(near_power)
    echo_weight = ECHO_WEIGHT_ALONE + (ECHO_WEIGHT_IN_TALK - ECHO_WEIGHT_ALONE) * batch["talking"][..., None]
    heard_error = (torch.where(surplus > 0, echo_weight, 1) * surplus**2).mean(dim=(1, 2))
    plain_error = ((kept - near_real) ** 2 + near_imag**2).mean(dim=(1, 2))
    # The root and the logarithm keep the worst scenes from drowning the others.
    errors = (heard_error + INAUDIBLE).sqrt() + PLAIN_ERROR_WEIGHT * (plain_error + 100 * INAUDIBLE).log()
    kept_by_default = torch.sigmoid(logits.cells[..., 0] + STRENGTHS["normal"]) * batch["left"]
    return (
        errors.mean()
        + DENT_WEIGHT * dents(kept_by_default**2, near_power, batch["talking"], ALLOWED_BELS)
        + TALKING_WEIGHT * binary_cross_entropy_with_logits(logits.frames, batch["talking"])
    )
