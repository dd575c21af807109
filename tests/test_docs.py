"""Every example in the manual runs: each Python block, and each `meshseg` line of a shell block.

A page's examples run in order, in a scratch folder that holds the samples. A comment that begins
`<!-- not run:` on the line before a block leaves it out.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from optional import require_image_model

from meshseg._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: Captures a fenced code block's "not run" comment, its language and its code.
BLOCK = re.compile(r"^(<!-- not run:[^\n]*\n)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    """Yield a page's Python blocks as strings, and its `meshseg` commands as argument lists."""
    for skipped, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python" and not skipped:
            yield code
        elif language == "sh" and not skipped:
            lines = code.replace("\\\n", " ").splitlines()
            commands = [line for line in lines if line.startswith("meshseg ")]
            yield from (shlex.split(command, comments=True)[1:] for command in commands)


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "assets", tmp_path / "assets", ignore=shutil.ignore_patterns("*.png"))
    monkeypatch.chdir(tmp_path)
    # The window has its own tests; here it is closed as soon as it opens.
    for name in ("_cli.viewing.show", "_cli.centrality.show", "_window.show"):
        monkeypatch.setattr(f"meshseg.{name}", lambda result, **_: result)
    monkeypatch.setattr("meshseg._window.display.check_display", lambda: None)
    namespace = {"__name__": "__main__"}
    for example in examples(page):
        if re.search(r"semantic|like\b|category|download", str(example)):
            require_image_model()
        if isinstance(example, str):
            exec(compile(example, page.name, "exec"), namespace)
        else:
            assert main(example) == 0, example


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_anchor_exists(page):
    for target, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    table = readme.partition("\n## Manual\n")[2]  # the site's navigation is made from it
    unlisted = [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in table]
    assert unlisted == ["index.md"]


def test_the_github_workflow_runs_the_readmes_test_commands():
    commands = re.findall(r"^py.* -m venv .*pytest.*", PAGES[0].read_text("utf-8"), re.MULTILINE)
    workflow = (ROOT / ".github" / "workflows" / "tests.yml").read_text("utf-8")
    assert [f"run: {command}\n" in workflow for command in commands] == [True, True]
