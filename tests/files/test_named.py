"""The named data sets. MNIST and CIFAR-10 are small imitations in their formats."""

import gzip

import numpy as np
import pytest
from sklearn import datasets

from sketchrun.core.errors import InputError
from sketchrun.files.named import NamedData, mnist

IMAGES = np.random.default_rng(0).integers(0, 256, (12, 28, 28), dtype=np.uint8)
LABELS = np.arange(12, dtype=np.uint8) % 10
PARTS = {"x_train": IMAGES[:9], "y_train": LABELS[:9], "x_test": IMAGES[9:], "y_test": LABELS[9:]}


def load(dataset, need="label", **options):
    return NamedData(dataset=dataset, **options).read(np.random.default_rng(0), need)


def assert_is_mnist(data):
    assert data.A.dtype == np.float32 and len(data.names) == 784
    assert np.array_equal(np.r_[data.A, data.test.A], IMAGES.reshape(12, -1) / np.float32(255))
    assert np.array_equal(data.y, LABELS[:9]) and np.array_equal(data.test.y, LABELS[9:])


def test_diabetes():
    data = load("diabetes", "number")
    assert (data.A.shape, data.names[2], data.y[0], data.test) == ((442, 10), "bmi", 151, None)
    assert load("diabetes", "none").y is None


def test_breast_cancer():
    data = load("breast_cancer")
    assert data.classes == ("benign", "malignant") and np.bincount(data.y).tolist() == [357, 212]
    assert np.array_equal(load("breast_cancer", "number").y, 2.0 * data.y - 1)


def test_digits():
    data = load("digits")
    assert (data.A.shape, data.test.A.shape, data.A.max()) == ((1297, 64), (500, 64), 1)
    assert np.array_equal(load("digits", "number").y, data.y)
    parity = load("digits", classes="parity", train=100)
    assert parity.classes == ("even", "odd") and np.array_equal(parity.y, data.y[:100] % 2)
    assert np.array_equal(parity.test.y, data.test.y % 2)


@pytest.mark.parametrize(
    ("dataset", "options", "message"),
    [
        ("diabetes", {}, "no classes"),
        ("breast_cancer", {"classes": "parity"}, "for digits and mnist"),
        ("breast_cancer", {"train": 3}, "one class only"),
        ("digits", {"train": 1298}, "has 1,297 rows"),
        ("digits", {"path": "digits.csv"}, "leave `path` out"),
        ("mnist", {"path": "absent.npz"}, "absent.npz: no such file"),
        ("cifar10", {}, "data.path=FOLDER"),
    ],
)
def test_unusable_requests(dataset, options, message):
    with pytest.raises(InputError, match=message):
        load(dataset, **options)


def test_mnist_from_an_archive(tmp_path):
    path = tmp_path / "mnist.npz"
    np.savez(path, **PARTS)
    assert_is_mnist(load("mnist", path=path))
    np.savez(path, **PARTS | {"x_train": IMAGES[:9] / 255})
    with pytest.raises(InputError, match=r"mnist\.npz: holds float64"):
        load("mnist", path=path)


@pytest.mark.parametrize("suffix", ["", ".gz"])
def test_mnist_from_idx_files(tmp_path, suffix):
    stems = [f"{s}-{kind}" for s in ("train", "t10k") for kind in ("images-idx3", "labels-idx1")]
    paths = [tmp_path / f"{stem}-ubyte{suffix}" for stem in stems]
    for path, part in zip(paths, PARTS.values(), strict=True):
        raw = bytes([0, 0, 8, part.ndim]) + np.array(part.shape, ">u4").tobytes() + part.tobytes()
        path.write_bytes(gzip.compress(raw) if suffix else raw)
    assert_is_mnist(load("mnist", path=tmp_path))
    assert NamedData(dataset="mnist", path=tmp_path).files() == paths
    paths[0].write_bytes(paths[0].read_bytes()[:-20])
    with pytest.raises(InputError, match="train-images"):
        load("mnist", path=tmp_path)


def test_mnist_is_fetched_without_a_path(monkeypatch):
    fetched = IMAGES.reshape(12, -1).astype(float), LABELS.astype(str).astype(object)
    monkeypatch.setattr(datasets, "fetch_openml", lambda *_, **__: fetched)
    monkeypatch.setattr(mnist, "_TRAINING_IMAGES", 9)
    assert_is_mnist(load("mnist"))


def test_a_failed_fetch_says_what_to_download(monkeypatch):
    def offline(*_, **__):
        raise OSError("no network")

    monkeypatch.setattr(datasets, "fetch_openml", offline)
    with pytest.raises(InputError, match=r"no network.*mnist\.npz.*--set data\.path=FILE"):
        load("mnist")


def test_cifar10(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 256, (12, 3072), dtype=np.uint8)
    names = [f"data_batch_{k}.bin" for k in range(1, 6)] + ["test_batch.bin"]
    for name, records in zip(names, np.split(np.c_[LABELS, pixels], 6), strict=True):
        (tmp_path / name).write_bytes(records.tobytes())
    data = load("cifar10", path=tmp_path)
    assert np.array_equal(np.r_[data.A, data.test.A], pixels / np.float32(255))
    assert (data.y.tolist(), data.classes[3], len(data.names)) == (list(range(10)), "cat", 3072)
    (tmp_path / names[2]).write_bytes(bytes(100))
    with pytest.raises(InputError, match=r"data_batch_3\.bin: is cut short"):
        load("cifar10", path=tmp_path)
