import re
import shlex

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

from docs import generate
from pysurrogate._cli import main
from tests.helpers import ROOT, python

PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if "```python" in page.read_text()
]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for command in re.findall(r"^pysurrogate (.*)", code, re.MULTILINE):
            assert main(shlex.split(command)) == 0
    plt.close("all")


def test_the_reference_pages_are_current():
    assert (ROOT / "docs/options.md").read_text() == generate.options_page()
    assert (ROOT / "docs/api.md").read_text() == generate.api_page()
    assert (ROOT / "docs/auto.md").read_text() == generate.auto_page()


@pytest.mark.slow
def test_the_notebook_runs():
    cells = nbclient.execute(nbformat.read(ROOT / "docs/styrene.ipynb", 4)).cells
    assert "40.42" in str(cells[1].outputs)
    assert "The run ended on an error" not in str(cells)  # its kernel is beyond the fixture `bugs`


def test_the_site_builds(tmp_path):
    done = python("-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path, cwd=ROOT)
    assert done.returncode == 0, done.stderr
