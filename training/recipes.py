"""Everything in which the training of the two networks differs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from torch import Tensor

from aec_cli.self_echo import correction
from aec_cli.suppression import suppressor
from training import probes
from training.examples import self_echo as self_echo_examples
from training.examples import suppressor as suppressor_examples
from training.examples.store import Drawing
from training.losses import self_echo as self_echo_losses
from training.losses import suppressor as suppressor_losses
from training.model import Logits, Network, Widths


@dataclass(frozen=True)
class Recipe:
    shipped: Path
    features: Callable[[], dict[str, float]]
    widths: Widths
    first_logits: tuple[float, ...]
    draw_examples: Drawing
    loss: Callable[[Logits, Mapping[str, Tensor]], Tensor]
    scenes: int
    steps: int
    generations: int  # into which both are split, where the examples depend on the network's own results

    def new_network(self) -> Network:
        return Network(len(self.features()), self.widths, self.first_logits)


RECIPES = {
    "suppressor": Recipe(
        shipped=suppressor.WEIGHTS,
        features=probes.suppressor_features,
        widths=Widths(band_columns=32, cell=8, band=48, context=64),
        first_logits=(3.0,),  # which leave the filter's result nearly alone
        draw_examples=suppressor_examples.draw_examples,
        loss=suppressor_losses.loss,
        scenes=3200,
        steps=8000,
        generations=1,
    ),
    "self_echo": Recipe(
        shipped=correction.WEIGHTS,
        features=probes.self_echo_features,
        widths=Widths(band_columns=16, cell=16, band=64, context=96),
        # The fit's prediction is subtracted as it is, and everything is taken to echo.
        first_logits=tuple(
            {"gain": 3.0, "share": 2.0, "error": -4.0}.get(name, 0.0) for name in correction.OUTPUTS
        ),
        draw_examples=self_echo_examples.draw_examples,
        loss=self_echo_losses.loss,
        scenes=750,
        steps=4800,
        generations=15,
    ),
}
