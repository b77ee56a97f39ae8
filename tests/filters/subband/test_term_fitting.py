import numpy as np
import pytest

from aec_cli.filters.subband.nonlinearity import SHAPE_OF_TERM, TERMS, term_responses
from aec_cli.filters.subband.term_fitting import ShapeEchoes

FRAMES, BINS_HZ = 100, np.geomspace(50, 6000, 24)


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


def shapes_and_columns(rng):
    """The echo of each shape, and that of each term."""
    shapes = noise(rng, SHAPE_OF_TERM.max() + 1, FRAMES, len(BINS_HZ))
    return shapes, shapes[SHAPE_OF_TERM] * term_responses(BINS_HZ)[:, None]


@pytest.mark.parametrize("seed", range(3))
def test_the_equations_are_those_of_plain_least_squares(seed):
    rng = np.random.default_rng(seed)
    (shapes, columns), terms = shapes_and_columns(rng), rng.normal(size=TERMS)
    errors = noise(rng, FRAMES, len(BINS_HZ))
    weights = rng.uniform(0.1, 2, errors.shape).astype(np.float32)
    echoes = ShapeEchoes(shapes, BINS_HZ)
    normal, pull = echoes.normal_equations(errors, weights)
    np.testing.assert_allclose(echoes.echo(terms), np.tensordot(terms, columns, 1), atol=1e-4)
    weighted = columns.conj() * weights
    np.testing.assert_allclose(normal, np.einsum("ptb,qtb->pq", weighted, columns).real, atol=0.05)
    np.testing.assert_allclose(pull, np.einsum("ptb,tb->p", weighted, errors).real, atol=0.01)


def test_the_echoes_take_the_volume_of_the_microphone():
    rng = np.random.default_rng(0)
    (shapes, columns), terms = shapes_and_columns(rng), rng.normal(size=TERMS)
    volumes = np.where(np.arange(FRAMES) < FRAMES // 2, 0.4, 2.0)
    mic = (volumes[:, None] * np.tensordot(terms, columns, 1)).astype(np.complex64)
    echoes = ShapeEchoes(shapes, BINS_HZ)
    echoes.follow_volume(mic, terms)
    away_from_the_step = np.r_[:30, 70:FRAMES]
    np.testing.assert_allclose(echoes.echo(terms)[away_from_the_step], mic[away_from_the_step], atol=0.01)
