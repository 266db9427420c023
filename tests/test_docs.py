"""The docs' examples run, and their links lead somewhere."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, write

from sketchrun.config.loading import load_config
from sketchrun.runner.plan import make_plan

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def test_the_python_examples_run():
    examples = ["\n".join(found) for page in PAGES if (found := blocks(page, "python"))]
    assert examples
    for example in examples:
        exec(example, {})


def test_the_reference_configs_have_plans(tmp_path):
    configs = blocks(ROOT / "docs/config.md", "yaml")
    plans = [make_plan(load_config(write(tmp_path / "c.yaml", text))) for text in configs]
    assert [len(plan.points) for plan in plans] == [240, 9]


@pytest.mark.parametrize("name", ["README.md", "docs/own-data.md"])
def test_the_commands_on_a_users_table_run(cli, name):
    table = np.random.default_rng(0).normal(size=(3000, 3))
    pd.DataFrame(table, columns=["area", "rooms", "price"]).to_csv("houses.csv", index=False)
    write("houses.yaml", *blocks(ROOT / name, "yaml"))
    commands = [line for text in blocks(ROOT / name, "sh") for line in text.splitlines()]
    words = [shlex.split(line, comments=True)[1:] for line in commands if "houses" in line]
    assert words
    assert [cli(*command).code for command in words] == [0] * len(words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
