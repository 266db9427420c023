"""The convolutional layer, new rows through the feature maps, and what does not fit."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import run
from numpy.testing import assert_allclose
from scipy.signal import correlate

from sketchrun.core import memory
from sketchrun.core.errors import InputError
from sketchrun.data.dataset import Dataset
from sketchrun.data.feature_maps.convolution import Architecture, learn
from sketchrun.data.feature_maps.footprint import Footprint
from sketchrun.data.feature_maps.images import ImageShape
from sketchrun.data.prepare import prepare
from sketchrun.files.named import NamedData, cifar10
from sketchrun.linalg.matrix import Dense

RNG = np.random.default_rng(0)
IMAGES = RNG.random((40, 3, 7, 9))
ROWS = IMAGES.reshape(40, -1)
LAYER = Architecture.of(ImageShape.of((3, 7, 9), 189), filters=5, patch=4, pool=2)


def load(**keys):
    return NamedData(**{"dataset": "digits"} | keys).load(np.random.default_rng(0), "label")


def test_the_layer_is_a_correlation_that_is_rectified_and_pooled():
    layer, features = learn(LAYER, Dense(ROWS), np.random.default_rng(0))
    image, box = (IMAGES[3] - layer.pixel_mean) / layer.pixel_deviation, np.ones((3, 4, 4)) / 48
    level, square = (correlate(one, box, "valid")[0] for one in (image, image**2))
    responses = [
        (correlate(image, w.reshape(3, 4, 4), "valid")[0] - level * w.sum())
        / np.sqrt(square - level**2 + 2.5e-3)
        + b
        for w, b in zip(layer.weights.T, layer.bias, strict=True)
    ]
    pools = [
        np.maximum(sign * np.array(responses) - 1, 0)[:, down, across].mean(axis=(1, 2))
        for sign in (1, -1)
        for down in (slice(0, 2), slice(2, 4))
        for across in (slice(0, 3), slice(3, 6))
    ]
    assert_allclose(
        (features.array[3] * layer.scale + layer.mean) ** 2, np.hstack(pools), atol=1e-5
    )
    assert_allclose(features.array.mean(axis=0), 0, atol=1e-6)
    assert features.array.var(axis=0).sum() == pytest.approx(1)


def test_the_pixels_units_and_the_other_rows_do_not_change_an_images_features():
    one, other = (
        prepare(Dataset(rows, test=Dataset(rows[5:6])), layer=LAYER, rng=0)
        for rows in (ROWS, 255 * ROWS + 3)
    )
    assert_allclose(other.A, one.A, atol=1e-4)
    assert_allclose(one.test.A[0], one.A[5], atol=1e-5)


def test_channels_come_first_or_last():
    last = IMAGES.transpose(0, 2, 3, 1).reshape(40, -1)
    assert_allclose(ImageShape.of((7, 9, 3), 189).planes(last), IMAGES)


def test_blank_images_give_finite_features():
    assert np.isfinite(prepare(Dataset(np.zeros((3, 189))), layer=LAYER, rng=0).A).all()


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(("layer", "features"), [(LAYER, None), (None, (9, 0.1)), (LAYER, (9, 1))])
def test_new_rows_go_through_the_same_maps_after_pickling(layer, features, standardize):
    given = Dataset(ROWS, test=Dataset(ROWS[:4] ** 2), weights=np.arange(40.0), targets=("a", "b"))
    data = prepare(given, False, standardize, features, 0, layer)
    encoded = pickle.loads(pickle.dumps(data.encode))(ROWS[:4] ** 2).toarray()
    mean, scale = data.standardized_by or (0, 1)  # the coefficients undo a last standardising
    assert_allclose((encoded - mean) / scale, data.test.matrix.toarray(), atol=1e-5)
    assert (data.weights is given.weights, data.targets) == (True, ("a", "b"))
    with pytest.raises(InputError, match="189 columns"):
        data.encode(ROWS[:, :5])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"patch": 3}, "set `filters`"),
        ({"filters": 2, "patch": 9}, "8 × 8"),
        ({"filters": 2, "patch": 7, "pool": 3}, "only 2 places"),
        ({"filters": 2, "image_shape": (8, 8, 3)}, "192 columns"),
        ({"filters": 2, "image_shape": (64,)}, "a height and a width"),
        ({"filters": 2, "dataset": "breast_cancer"}, "give `image_shape`"),
        ({"filters": 10**12}, "`filters: [0-9]+` would fit"),
        ({"validation": 1297}, "leaves none"),
        ({"validation": 300, "train": 1000}, "997 rows beside"),
    ],
)
def test_bad_settings_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        load(**keys)


def test_validation_tests_on_training_rows_that_are_not_fitted():
    whole, held = load(), load(validation=300)
    assert_allclose(np.vstack([held.A, held.test.A]), whole.A)


def test_the_refusal_counts_the_test_rows_and_what_it_offers_fits(monkeypatch):
    monkeypatch.setattr(memory, "total_memory", lambda: 16 * 10**9)
    train, test = (np.broadcast_to(np.float32(0), (n, 3072)) for n in (50_000, 10_000))
    Footprint.of(Dataset(train), None, 60_000).require()
    with pytest.raises(InputError, match="10,000 test rows needs about 18 GB") as refusal:
        prepare(Dataset(train, test=Dataset(test)), features=(60_000, 1.0))
    offers = dict(re.findall(r"`(\w+): (\d+)`", str(refusal.value)))
    assert set(offers) == {"random_features", "train"}
    asked = Footprint.of(Dataset(train, test=Dataset(test)), None, 60_000)
    for key, value in offers.items():
        assert 15e9 < replace(asked, **{key: int(value)}).size <= 16e9


@pytest.fixture
def batches(tmp_path):
    """Each class is one pattern, with noise."""
    labels, rng = np.arange(20) % 10, np.random.default_rng(0)
    patterns = rng.integers(60, size=(10, 3072))
    for path in cifar10.files(tmp_path):
        pixels = patterns[labels] + rng.integers(8, size=(20, 3072))
        np.column_stack([labels, pixels]).astype(np.uint8).tofile(path)
    return tmp_path


def test_the_jpeg_copy_is_known_by_its_labels(batches, monkeypatch):
    assert not load(dataset="cifar10", path=batches).notes
    checksum = cifar10.sha256(bytes(range(10)) * 10).hexdigest()
    monkeypatch.setattr(cifar10, "_JPEG_COPY", checksum)
    assert "JPEG" in load(dataset="cifar10", path=batches, random_features=3).notes[0]


@pytest.mark.parametrize(
    ("name", "small"),
    [
        ("cifar10", {"data.random_features": 200, "problem.lambda": 5e-5}),
        ("cifar10_time", {"data.random_features": 100, "data.gamma": 0.02}),
        ("cifar10_kernel", {"data.filters": 4}),
    ],
)
def test_the_cifar10_configs_run_on_small_files_of_that_format(batches, name, small):
    table = run(name, overrides={"data.path": batches, "m": 32} | small, trials=1)
    assert set(table["status"]) <= {"optimal", "stopped"}
    assert table["test_error"].median() < 20  # guessing gives 90
