"""A steady echo spares the coarse search, and nothing that comes later is missed for that."""

import numpy as np
import pytest
from scenes import RATE, at, call, delayed, play, room, speech, without

from aec_cli.alignment.paths import find_paths
from aec_cli.dsp.levels import survey
from aec_cli.dsp.source import ArraySource
from aec_cli.runtime.progress import Progress
from aec_cli.runtime.thread_pool import ThreadPool

SECONDS = 210


@pytest.fixture(scope="module")
def scene():
    return call(SECONDS, delay_s=0.1)


def graph_of(far, mic, threads=1):
    tracks = [survey(ArraySource(each[:, None], RATE, "")) for each in (far, mic)]
    with ThreadPool(threads) as pool:
        return find_paths(tracks, 120, pool, Progress())


def searched_coarsely_until_s(graph):
    return graph.observations[0, 1].coarse[-1].time_s


@pytest.mark.parametrize("drift", [0, 2e-5, -6e-4])
def test_a_steady_echo_is_followed_exactly_with_a_coarse_search_of_its_opening_alone(scene, drift):
    graph = graph_of(scene.far, delayed(scene.echo, lambda t: 0.1 + drift * t) + scene.near)
    assert searched_coarsely_until_s(graph) < 70
    times_s = np.arange(5, SECONDS, 20)
    delays_s = [graph.between(0, 1).time_map.delay_s(time_s) for time_s in times_s]
    assert delays_s == pytest.approx(0.2 + drift * times_s, abs=2e-4)


def test_the_map_is_the_same_for_any_number_of_threads(scene):
    one, three = (graph_of(scene.far, scene.mic, threads).between(0, 1) for threads in (1, 3))
    assert one.time_map == three.time_map


@pytest.mark.parametrize(("time_s", "size_s"), [(100, 0.01), (129.5, 0.3), (203, 2)])
def test_a_later_jump_is_found(scene, time_s, size_s):
    (jump,) = graph_of(scene.far, without(scene.mic, (time_s, size_s))).between(0, 1).time_map.jumps()
    assert (jump.time_s, jump.size_ms) == (
        pytest.approx(time_s, abs=1),
        pytest.approx(-1000 * size_s, abs=0.2),
    )


@pytest.mark.parametrize("far_gain", [0, 0.1], ids=["silent", "soft"])
def test_a_long_jump_is_found_though_the_far_end_is_not_loud_at_the_old_delay(scene, far_gain):
    far = np.concatenate([scene.far[: at(180)], far_gain * speech("near", 25), scene.far[at(180) :]])
    mic = without(play(far, room(0)), (181, 23))[: at(202)]
    (jump,) = graph_of(far, mic).between(0, 1).time_map.jumps()
    assert jump.size_ms == pytest.approx(-23_000, abs=0.2)


def test_a_talker_who_gets_into_the_far_end_only_later_is_noticed(scene):
    turn = slice(at(150), at(160))
    remote, talker = scene.far.copy(), np.zeros(at(SECONDS))
    remote[turn], talker[turn] = 0, speech("far", 10)[::-1]
    graph = graph_of(remote + play(talker, room(2, 0.3)), play(remote, room(0)) + talker)
    assert graph.between(1, 0).time_map.delay_s(155) == pytest.approx(0.3, abs=2e-4)


def test_swapped_files_are_searched_throughout(scene):
    graph = graph_of(scene.mic, scene.far)
    assert searched_coarsely_until_s(graph) > SECONDS - 10
    assert graph.between(1, 0).time_map.delay_s(100) == pytest.approx(0.1, abs=2e-4)
