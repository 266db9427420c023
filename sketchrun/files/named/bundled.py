"""The data sets that come with scikit-learn."""

from sketchrun.files.named.corpus import DIGITS, Corpus

_TEST_DIGITS = 500


def load(name: str) -> Corpus:
    from sklearn import datasets

    data = getattr(datasets, f"load_{name}")()
    A, y, names = data.data, data.target, tuple(map(str, data.feature_names))
    if name == "digits":
        A, cut = A / 16, len(A) - _TEST_DIGITS
        return Corpus((A[:cut], y[:cut]), (A[cut:], y[cut:]), names, DIGITS)
    if name == "breast_cancer":  # scikit-learn numbers the classes against the alphabet
        return Corpus((A, 1 - y), None, names, ("benign", "malignant"))
    return Corpus((A, y), None, names)
