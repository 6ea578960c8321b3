"""The manual as a site: `sphinx-build -W -c docs . site`, from the project's folder."""

import re
import shutil
from pathlib import Path

project = html_title = "gopf"
extensions = ["myst_parser"]
include_patterns = ["README.md", "docs/*.md"]
root_doc = "README"
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
html_theme = "furo"
html_show_copyright = html_copy_source = False


def add_contents(app, name, source):
    """The README's table of pages is the site's table of contents too."""
    if name != root_doc:
        return
    groups = re.split(r"(?m)^\| \*\*(.+?)\*\* \|", source[0])[1:]
    for caption, rows in zip(groups[::2], groups[1::2], strict=True):
        pages = "\n".join(re.findall(r"\| \[.+?\]\((docs/[\w-]+)\.md\) \|", f"|{rows}"))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
