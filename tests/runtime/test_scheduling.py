"""How work is ordered and cut up, which no result may depend on."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from geokrige import Kriging
from geokrige.runtime.threads import share_with_idle, tapering_slices, threaded_map
from geokrige.search import sectors
from geokrige.search.nearest import nearest_members
from geokrige.search.trees import Window, build_tree
from geokrige.solver import stacking

from ..fields import EXPONENTIAL, SEARCHES, layout, scatter, simulate


@pytest.mark.parametrize("workers", [1, 2, 64])
@pytest.mark.parametrize("count", [0, 1, 257, 10_000, 1_000_003])
def test_tapering_slices_cover_everything_once(count, workers):
    parts = [np.arange(count)[part] for part in tapering_slices(count, workers, 2**16)]
    sizes = [len(part) for part in parts]
    assert_array_equal(np.concatenate([[], *parts]), np.arange(count))
    assert sizes == sorted(sizes, reverse=True)
    assert all(0 < size <= 2**16 for size in sizes)


@pytest.mark.parametrize("block", [None, 20])
@pytest.mark.parametrize("search", SEARCHES)
def test_chunk_sizes_do_not_change_results(monkeypatch, search, block):
    xy = scatter(400, 0)
    targets = np.concatenate([scatter(300, 1), 500 + scatter(900, 2) / 50, xy[:20]])
    model = Kriging(**EXPONENTIAL, search=search, method="universal").fit(xy, simulate(xy, 0))
    usual = model.predict(targets, block=block)
    for name in ("_STACK_ELEMENTS", "_CHUNK_ELEMENTS", "_PADDING_ELEMENTS"):
        monkeypatch.setattr(stacking, name, 1)
    one_by_one = model.predict(targets, block=block)
    assert_allclose(one_by_one.estimate, usual.estimate, rtol=0, atol=1e-10)
    assert_allclose(one_by_one.variance, usual.variance, rtol=0, atol=1e-10)


@pytest.mark.parametrize("radius", [None, 100.0, 125.0, 160.0])
def test_dense_targets_get_their_own_nearest_samples(radius):
    xy, targets = scatter(400, 0), 300 + scatter(6000, 1) / 3
    found = nearest_members(build_tree(xy), targets, Window(16, radius), None)
    distance = cdist(targets, xy)
    expected = np.where(np.sort(distance) <= (radius or np.inf), np.argsort(distance), -1)[:, :16]
    assert_array_equal(np.sort(found), np.sort(expected))


@pytest.mark.parametrize("radius", [None, 150.0])
@pytest.mark.parametrize("count", [4, 8])
@pytest.mark.parametrize("name", ["uniform", "clustered", "lines"])
def test_dense_targets_get_their_own_sectors(monkeypatch, name, count, radius):
    monkeypatch.setattr(sectors, "SECTOR_CANDIDATES", 150)
    xy, targets = layout(name, 600), scatter(6000, 1) / 4 - 30  # over a corner of the samples
    window = Window(16, radius=radius, sectors=count)
    found = nearest_members(build_tree(xy), targets, window, None)
    distance = cdist(targets, xy)
    nearest = np.argsort(distance)[:, :150]
    east, north = (xy[nearest] - targets[:, None]).transpose(2, 0, 1)
    sector = np.degrees(np.arctan2(east, north)) % 360 // (360 / count)
    inside = sector[..., None] == np.arange(count)
    chosen = (inside & (inside.cumsum(axis=1) <= 16 // count)).any(axis=2)
    chosen &= np.sort(distance)[:, :150] <= (radius or np.inf)
    assert_array_equal(np.sort(found), np.sort(np.where(chosen, nearest, -1))[:, -16:])


@pytest.mark.parametrize("count", [None, 4, 8])
def test_ties_fall_the_same_way_for_dense_and_single_targets(count):
    tree, targets = build_tree(layout("lattice", 400)), np.mgrid[:40, :40].reshape(2, -1).T * 2.5
    window = Window(20, radius=300.0, sectors=count)
    together = nearest_members(tree, targets, window, None)
    apart = [nearest_members(tree, few, window, None) for few in np.split(targets, 100)]
    assert_array_equal(np.sort(together), np.sort(np.concatenate(apart)))


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_shared_work_is_done_once(workers):
    def share(count):
        done = []
        share_with_idle(done.append, range(count))
        return sorted(done)

    assert list(threaded_map(share, range(60), workers)) == [list(range(n)) for n in range(60)]
    assert share(3) == [0, 1, 2]  # outside any map


def test_an_idle_thread_helps_and_its_error_is_raised():
    both = threading.Barrier(2, timeout=60)

    def share(_):
        owner = threading.get_ident()

        def step(_):
            both.wait()
            if threading.get_ident() != owner:
                raise ValueError("in the helper")

        share_with_idle(step, range(2))

    with pytest.raises(ValueError, match="in the helper"):
        list(threaded_map(share, [0], 2))


def test_the_fit_does_not_depend_on_workers():
    xy = scatter(2200, 3)
    values = simulate(xy, 3)
    one, three = (Kriging(model="exponential", workers=n).fit(xy, values) for n in (1, 3))
    assert one.variogram == three.variogram
