"""`python -m training`: simulate scenes, filter them, train the network, and write its weights."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import click
from tqdm import tqdm

from aec_cli.runtime.process_tuning import tune_for_speed

FOLDER = click.Path(file_okay=False, path_type=Path)
SCENES_A_TASK = 16


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.argument("material_folder", metavar="MATERIAL", type=FOLDER)
@click.argument("work", type=FOLDER)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    default="aec_cli/suppression/weights.npz",
    help="Where the weights go.",
)
@click.option(
    "--start",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Weights to fine-tune, in place of random ones.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Draws the scenes and the first weights.")
@click.option("--scenes", type=click.IntRange(10), default=2000, help="Each takes about 5 MB in WORK.")
@click.option("--steps", type=click.IntRange(1), default=6000, help="Of the optimiser.")
@click.option("-j", "--jobs", type=click.IntRange(1), default=1, help="Processor cores to use.")
@click.option("--device", default="cpu", help="PyTorch's name for what it trains on, such as cuda.")
def main(
    material_folder: Path,
    work: Path,
    output: Path,
    start: Path | None,
    seed: int,
    scenes: int,
    steps: int,
    jobs: int,
    device: str,
) -> None:
    """Make the suppressor's weights from the folders speech/, noise/, music/ and rooms/ in MATERIAL.

    WORK keeps the scenes and a checkpoint, so the same command goes on where it was stopped.
    Empty it after a change to the material, the simulator, the filter, the features or the network.
    """
    tune_for_speed()
    # Only now, or NumPy would start threads of its own in each job, and they would fight for the cores.
    from training.examples import make_example
    from training.simulator.material import Material

    try:
        material = Material.under(material_folder)
    except FileNotFoundError as error:
        raise click.ClickException(str(error)) from error
    work.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(jobs) as pool:
        made = pool.map(partial(make_example, material, work, seed), range(scenes), chunksize=SCENES_A_TASK)
        examples = [path for path in tqdm(made, "scenes", scenes, disable=None) if path]
    click.echo(f"The echo was found in {len(examples)} of {scenes} scenes.")

    from training.fitting import fit  # only now, as PyTorch's threads do not survive a fork

    checkpoint = work / f"checkpoint-{seed}-{scenes}-{steps}.pt"
    fit(examples, steps, seed, checkpoint, device, jobs, start).export(output)


if __name__ == "__main__":
    main(prog_name="python -m training")
