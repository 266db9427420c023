"""Bad arguments are an InputError, and a likely oversight gets a hint."""

import dask.array as da
import numpy as np
import pytest
from helpers import write
from scipy import sparse

import sketchrun
from sketchrun import InputError
from sketchrun.config.choices import all_sections

RNG = np.random.default_rng(0)
A, FAR, NOISE = RNG.normal(size=(300, 3)), RNG.uniform(10, 20, (300, 3)), RNG.normal(size=300)


def test_no_part_lets_pydantic_s_error_out():
    for _, registry in all_sections().values():
        for cls in registry.classes.values():
            with pytest.raises(InputError, match="unknown key 'colour'"):
                cls(colour=1)
            with pytest.raises(InputError, match="unknown key 'colour'"):
                cls.model_validate({"colour": 1})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sketchrun.L1Ball(radius=-1), "L1Ball: radius should be greater than 0, not -1"),
        (lambda: sketchrun.L1Ball(), "needs the key 'radius'"),
        (lambda: sketchrun.Box(lower="a", upper="b"), "lower should.*; upper should"),
        (lambda: sketchrun.Box(lower=2, upper=1), "must be below"),
        (lambda: setattr(sketchrun.Box(), "lower", 1), "cannot be changed"),
        (lambda: sketchrun.solve(A, NOISE, intercept="maybe"), "intercept should be"),
        (lambda: sketchrun.solve(A, NOISE, rng="seed"), "rng should be"),
        (lambda: sketchrun.solve({"a": [1, 2]}, [1, 2]), "A: is a dict"),
        (lambda: sketchrun.forecast(A, NOISE, standardize=3), "standardize should be"),
        (lambda: sketchrun.solve(A, NOISE, {"kind": "lasso", "lambda": 1}), "penalized_lasso"),
    ],
)
def test_bad_arguments_are_input_errors(call, message):
    with pytest.raises(InputError, match=message):
        call()


def advises_an_intercept(*arguments, **options):
    return any("intercept=True" in note for note in sketchrun.solve(*arguments, **options).notes)


@pytest.mark.parametrize("shift", [0, 1])
def test_a_note_says_when_an_intercept_would_help(shift):
    wide = sparse.random_array((300, 80), density=0.02, rng=np.random.default_rng(0))
    counts = np.random.default_rng(0).poisson(np.exp(0.3 * A[:, 0] + 2 * shift))
    for arguments in [
        (A, A[:, 0] + NOISE + 2 * shift),
        (FAR, FAR @ [1, 2, 3] + NOISE + 100 * shift),
        (wide, NOISE + 3 * shift),
        (da.from_array(A, (100, 3)), NOISE + 3 * shift),
        (A, A[:, 0] + NOISE > 1.5 * shift, "logistic"),
        (A, counts, "poisson"),
    ]:
        assert advises_an_intercept(*arguments) == bool(shift)


def test_no_such_note_where_something_else_does_its_work():
    assert not advises_an_intercept(A, NOISE + 5, intercept=True)
    assert not advises_an_intercept(A, NOISE + 5, offset=5)
    assert not advises_an_intercept(np.c_[A, np.ones(300)], NOISE + 5)
    assert not advises_an_intercept(FAR, FAR @ [1, 2, 3])
    assert not advises_an_intercept(FAR, FAR @ [1, 2, 3] + NOISE, sketchrun.L1Ball(radius=1))


@pytest.mark.parametrize(("keys", "is_advised"), [("", True), (", intercept: false", False)])
def test_a_config_of_a_bare_matrix_that_is_silent_on_the_intercept_is_advised(
    cli, keys, is_advised
):
    np.savez("bare.npz", A=A, y=NOISE + 5)
    write("a.yaml", f"{{data: {{file: bare.npz{keys}}}, problem: least_squares}}")
    assert ("set `intercept: true`" in cli("solve", "a.yaml").err) == is_advised


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": "HC1"}, "did you mean 'robust'"),
        ({"problem": sketchrun.L1Ball}, r"L1Ball is a class; pass L1Ball\(…\)"),
        ({"sketch": sketchrun.Gaussian}, "Gaussian is a class"),
    ],
)
def test_a_slip_is_answered_with_what_was_meant(options, message):
    with pytest.raises(sketchrun.InputError, match=message):
        sketchrun.solve([[1], [2], [4]], [1, 2, 3], **options)


def test_columns_between_commas_are_told_from_a_typo(cli):
    cli("example")
    outcome = cli("solve", "penguins.csv", "--target", "body_mass_g", "--absorb", "island,sex")
    assert "'island,sex' is several columns; repeat the flag" in outcome.err
