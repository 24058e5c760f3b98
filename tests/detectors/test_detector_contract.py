"""What every registered detector must do."""

import base64
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import use_plain_kernels

from seqmon.detectors.base import Reference
from seqmon.detectors.registry import DETECTORS
from seqmon.numerics import kernels
from seqmon.options import MonitorOptions
from seqmon.options.declare import parsers

every_detector = pytest.mark.parametrize("kind", DETECTORS)
HISTORY = 200


def noise(rows, seed):
    return np.random.default_rng(seed).normal(size=(2, rows))


def trained(kind, history=None):
    reference = Reference(noise(HISTORY, 0) if history is None else history, [0, 1])
    return DETECTORS[kind].train(reference, MonitorOptions(detector=kind))


def through_json(document):
    return json.loads(json.dumps(document, default=lambda each: base64.b64encode(each).decode()))


def test_the_flag_offers_every_detector_under_its_own_name():
    assert set(parsers(MonitorOptions)["detector"].choices) == {each.kind for each in DETECTORS.values()}
    assert all(each.kind == name for name, each in DETECTORS.items())


@every_detector
@settings(max_examples=15, deadline=None)
@given(st.lists(st.integers(0, 700), max_size=5))
def test_the_cuts_between_blocks_change_nothing(kind, cuts):
    values = noise(700, 1)
    edges = [0, *sorted(cuts)]
    detector = trained(kind)
    blocks = zip(np.split(values, edges[1:], axis=1), edges, strict=True)
    path = np.concatenate([detector.advance(block, HISTORY, k) for block, k in blocks])
    np.testing.assert_allclose(path, trained(kind).advance(values, HISTORY, 0), rtol=1e-9, atol=1e-12)


@every_detector
def test_a_shift_lifts_the_path_above_all_of_the_calm_one(kind):
    values = noise(400, 2)
    values[1, 200:] += 1.5
    path = trained(kind).advance(values, HISTORY, 0)
    assert path[-1] > 2 * path[:200].max() > 0


@every_detector
def test_a_restored_or_forked_detector_goes_on_as_the_original_does(kind):
    detector = trained(kind)
    detector.advance(noise(300, 3), HISTORY, 0)
    documents = through_json(detector.fitted_document()), through_json(detector.progress_document())
    restored = DETECTORS[kind].restore(*documents, MonitorOptions(detector=kind))
    restored.check(2)
    paths = [each.advance(noise(300, 4), HISTORY, 300) for each in (restored, detector.fork(), detector)]
    np.testing.assert_array_equal(paths[0], paths[2])
    np.testing.assert_array_equal(paths[1], paths[2])
    np.testing.assert_array_equal(restored.boundary_shape(HISTORY, 0, 9), detector.boundary_shape(HISTORY, 0, 9))


@every_detector
def test_the_check_refuses_what_a_kernel_could_not_take(kind):
    detector = trained(kind)
    with pytest.raises(ValueError, match="cannot be right"):
        detector.check(1)
    detector.state = detector.state[..., :-1]
    with pytest.raises(ValueError, match="cannot be right"):
        detector.check(2)


@every_detector
def test_the_state_does_not_grow_and_a_nan_is_kept(kind):
    detector = trained(kind)
    size = detector.state.size
    values = noise(5000, 5)
    values[0, -3] = np.nan
    path = detector.advance(values, HISTORY, 0)
    assert np.isnan(path[-3:]).all() and np.isfinite(path[:-3]).all()
    assert detector.state.size == size


@every_detector
def test_a_constant_component_is_dropped(kind):
    history = noise(HISTORY, 0)
    history[0] = 3.0
    detector = trained(kind, history)
    assert (detector.watched, detector.dropped([0, 1])) == ([1], [0])


@every_detector
def test_compiled_and_plain_kernels_agree(kind, monkeypatch):
    monkeypatch.setattr(kernels, "_always_compile", True)
    fast = trained(kind).advance(noise(600, 6), HISTORY, 0)
    use_plain_kernels(monkeypatch)
    np.testing.assert_allclose(trained(kind).advance(noise(600, 6), HISTORY, 0), fast, rtol=1e-9, atol=1e-12)
