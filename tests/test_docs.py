"""The docs' examples run, and their links lead somewhere."""

import doctest
import inspect
import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, write

import sketchrun.estimators
from sketchrun.config.loading import load_config
from sketchrun.runner.plan import make_plan

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = runpy.run_path(str(ROOT / "scripts/api_reference.py"))
PUBLIC = dict(REFERENCE["public"]())


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_as_typed(cli, page):
    """What each of the page's commands prints."""
    lines = [line for text in blocks(page, "sh") for line in text.splitlines()]
    commands = [shlex.split(line.partition(">")[0], comments=True) for line in lines]
    outcomes = [cli(*words[1:]) for words in commands if words[0] == "sketchrun"]
    assert outcomes and [outcome.code for outcome in outcomes] == [0] * len(outcomes)
    return [outcome.out for outcome in outcomes]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_examples_run(cli, page):
    assert cli("example").code == 0
    exec("\n".join(blocks(page, "python")), {})


def test_the_reference_configs_have_plans(tmp_path):
    configs = blocks(ROOT / "docs/config.md", "yaml")
    plans = [make_plan(load_config(write(tmp_path / "c.yaml", text))) for text in configs]
    assert [len(plan.points) for plan in plans] == [240, 9]


@pytest.mark.parametrize(
    "name", ["README", "docs/use", "docs/fitting", "docs/tuning", "docs/errors"]
)
def test_the_commands_on_the_penguins_run_as_typed(cli, name):
    page = ROOT / f"{name}.md"
    for config in blocks(page, "yaml"):
        write("penguins.yaml", config)
    if "sketchrun example" not in page.read_text("utf-8"):
        cli("example")
    printed = set("".join(run_as_typed(cli, page)).splitlines())
    assert set("".join(blocks(page, "text")).splitlines()) - {"..."} <= printed


def test_the_race_runs_as_typed_and_ends_as_the_page_says(cli):
    page = ROOT / "docs/study.md"
    write("race.py", *blocks(page, "python")), write("race.yaml", *blocks(page, "yaml"))
    out = run_as_typed(cli, page)[-1]
    assert Path("results/penguins/figure.png").exists()
    assert out.startswith(r"\begin{tabular}") and "Blendenpik & 20" in out
    assert b"/MediaBox [ 0 0 237.6 172.8 ]" in Path("paper/figure.pdf").read_bytes()
    last = pd.read_csv("paper/summary.csv").groupby("case")["median"].last()
    assert last["direct"] < 1e-15 and last["ours"] < 30 * last["Blendenpik"] < last["LSQR"] / 1e4


@pytest.mark.parametrize("script", ["api_reference.py", "combinations.py"])
def test_a_generated_page_is_current(script):
    made = runpy.run_path(str(ROOT / "scripts" / script))
    assert made["PAGE"].read_text("utf-8") == made["page"](), "run: make docs"


@pytest.mark.parametrize(("name", "value"), PUBLIC.items(), ids=PUBLIC)
def test_a_public_docstring_has_each_parameter_and_an_example_that_runs(name, value):
    documented = " ".join(re.findall(r"^ *(\S.*) : ", value.__doc__, re.M))
    if inspect.isfunction(value):
        parameters = set(inspect.signature(value).parameters) - {"self"}
        assert "Returns" in value.__doc__
    else:
        parameters = set(getattr(value, "model_fields", ()))
    assert parameters <= set(re.findall(r"\w+", documented))
    known = {own: getattr(sketchrun.estimators, own) for own in sketchrun.estimators.__all__}
    test = doctest.DocTestParser().get_doctest(value.__doc__, known, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert not failed
    assert attempted or name.startswith("Result.")  # these share the example of their class


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
