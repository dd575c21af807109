"""Sphinx settings for the manual as a site: `sphinx-build -W docs build/site`.

The pages are plain Markdown that also reads well in the repository. The front page is the README,
whose table of pages gives the navigation.
"""

import re
from pathlib import Path

import meshseg

ROOT = Path(__file__).parents[1]

project = "meshseg"
author = "The meshseg developers"
copyright = f"2026 {author}"
release = meshseg.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"meshseg {release}"
html_show_sourcelink = html_copy_source = False

myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4

# In a docstring, `name` links to that object if there is one.
default_role = "py:obj"
autodoc_default_options = {"members": True, "inherited-members": "BaseException"}
autodoc_typehints = "none"  # the docstrings give the types, with the arrays' shapes
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

#: A row of the README's table of pages: a section's title in bold, or a link to a page.
ROW = re.compile(r"^\| (?:\*\*(.+?)\*\*|\[(.+?)\]\(docs/([\w-]+)\.md\))", re.MULTILINE)
#: The start of a link's or an image's target, if that is a relative path.
RELATIVE_TARGET = re.compile(r'(\]\(|src=")(?!\w+:|#)')
#: A Markdown link's text, and its target if that is outside `docs`.
OUTSIDE_LINK = re.compile(r"\[([^\]]+)\]\((\.\./[^)#]+)\)")


def navigation(readme: str) -> str:
    """Write one hidden table of contents for each section of the README's table of pages."""
    sections: list[list[str]] = []
    for caption, title, page in ROW.findall(readme.partition("\n## Manual\n")[2]):
        if caption:
            sections.append([":hidden:", f":caption: {caption}", ""])
        else:
            sections[-1].append(f"{title} <{page}>")
    return "".join("\n```{toctree}\n" + "\n".join(lines) + "\n```\n" for lines in sections)


def unlink_folder(link: re.Match) -> str:
    """Reduce a link to its text if it leads to a folder, which the site cannot show."""
    return link[1] if (ROOT / "docs" / link[2]).is_dir() else link[0]


def adapt_page(app: object, name: str, source: list[str]) -> None:
    if name == "index":
        readme = (ROOT / "README.md").read_text(encoding="utf-8")
        source[0] = RELATIVE_TARGET.sub(r"\1../", readme).replace("../docs/", "")
        source[0] += navigation(readme)
    source[0] = OUTSIDE_LINK.sub(unlink_folder, source[0])


def setup(app) -> None:
    app.connect("source-read", adapt_page)
    app.connect("env-get-outdated", lambda *_: ["index"])  # the README may have changed
