"""The experiments, at reduced sizes, against the paper's table, the theory and the known truth."""

import math

import numpy as np
import pytest

from aec_cli.experiments import convergence, echo, emse, noises, speech, sweep
from aec_cli.experiments.theory import Theory
from aec_cli.runtime.progress import Progress


@pytest.mark.parametrize("noise", noises.NOISES)
def test_the_alpha_table_comes_near_the_published_one(noise):
    outcome = sweep.run(
        "alpha", noises=[noise], runs=12, samples=2000, seed=0, match_samples=None, progress=Progress()
    )
    assert sum(row["matched"] for row in outcome.rows) >= 3
    assert outcome.summary["mean_gap_db"][noise] < 2.5


def test_quantising_saves_most_kernel_evaluations_for_under_a_decibel():
    rows = sweep.run(
        "gamma", noises=["mixed"], runs=3, samples=1200, seed=0, match_samples=None, progress=Progress()
    ).rows
    by_gamma = {row["gamma"]: row for row in rows}
    assert by_gamma[0]["step"] == pytest.approx(2 * by_gamma[None]["step"], rel=0.02)
    assert by_gamma[0.1]["msd_db"] < by_gamma[None]["msd_db"] + 1
    assert by_gamma[0.1]["code_words"] < 12


def test_gmee_beats_lms_under_impulses_and_lmf_cannot_keep_up():
    rows = convergence.run(
        noises=["mixed"], runs=20, samples=1500, seed=0, match_samples=None, progress=Progress()
    ).rows
    by_name = {row["algorithm"]: row for row in rows}
    assert by_name["gmee"]["msd_db"] < by_name["lms"]["msd_db"] - 10
    assert not by_name["lmf"]["matched"]


def test_theory_has_its_closed_form_where_the_kernel_is_wide():
    # f(x) → x/(β√π), so the sums collapse to μ·M·(2S₂ + S₁² − S₂) / (S₁·β√π)
    beta, s1, s2 = 1e3, 90, 570
    expected = 2 / (100 * beta**2) * 10 * (s2 + s1**2) / (s1 * beta * math.sqrt(math.pi))
    found = Theory(10, 10, 2, beta, noises.gaussian).emse_per_step(np.random.default_rng(0))
    assert found == pytest.approx(expected, rel=0.01)


def test_theory_meets_simulation_at_small_steps_and_at_the_limit():
    outcome = emse.run(runs=4, samples=40_000, seed=0, progress=Progress())
    gaps = {row["step"]: row["gap_db"] for row in outcome.rows}
    assert abs(gaps[0.01]) < 0.5
    limits = outcome.summary
    assert limits["simulated_step_limit"] == pytest.approx(limits["theory_step_limit"], rel=0.4)


def test_every_filter_removes_echo_and_gmee_more_than_lms():
    outcome = echo.run(runs=1, samples=40_000, seed=0, far=None, talker=None, progress=Progress())
    rows = {row["algorithm"]: row for row in outcome.rows}
    assert all(row["erle_db"] > 10 and row["msd_db"] < -3 for row in rows.values())
    assert rows["gmee"]["erle_db"] > rows["lms"]["erle_db"]


def test_synthetic_speech_is_coloured_and_has_pauses():
    voice = speech.synthesise(np.random.default_rng(0), 80_000, pitch_hz=120)
    power = np.abs(np.fft.rfft(voice)) ** 2
    assert np.abs(voice).max() == 1
    assert 0.05 < np.mean(voice == 0) < 0.5
    assert power[:10_000].sum() > 5 * power[30_000:].sum()
