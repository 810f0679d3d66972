"""Sphinx's settings, for `make docs`.

The source folder is the project's root, so a relative link leads to the same page in a checkout
and on the site. The tutorials' scripts are pages too.
"""

import shutil
from pathlib import Path

import jupytext
from sphinx.application import Sphinx

import fem_inpaint

project = "fem-inpaint"
release = fem_inpaint.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx-mathjax-offline",  # The site carries MathJax, so it needs no network.
]

root_doc = "docs/index"
source_suffix = {".md": "markdown", ".py": "markdown"}
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md", "demos/tutorials/[!_]*.py"]
exclude_patterns = [".*", "build", "out"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # Dashes only: quotes in docstrings are Python's.
highlight_language = "text"

default_role = "py:obj"
napoleon_use_param = False  # Parameters may share a line.
napoleon_use_ivar = True
autodoc_preserve_defaults = True
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings say in words what each parameter may be.

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site/manual.css"]
html_css_files = ["manual.css"]
html_extra_path = ["site/index.html"]


def render_tutorial(app: Sphinx, docname: str, source: list[str]) -> None:
    """Turn a script into Markdown, and put it and its notebook beside the page for download."""
    script = Path(app.env.doc2path(docname))
    if script.suffix != ".py":
        return
    notebook = jupytext.read(script)
    notebook.metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook.metadata["kernelspec"]["language"] = "python"
    copy = Path(app.outdir, f"{docname}.py")
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(script, copy)
    jupytext.write(notebook, copy.with_suffix(".ipynb"))

    cells = [
        f"```python\n{cell.source}\n```" if cell.cell_type == "code" else cell.source
        for cell in notebook.cells
    ]
    title, _, body = "\n\n".join(cells).partition("\n")
    downloads = (
        f'Download <a href="{script.name}" download>the script</a>'
        f' or <a href="{script.stem}.ipynb" download>the notebook</a>.'
    )
    source[0] = f"{title}\n\n{downloads}\n{body}"


def setup(app: Sphinx) -> None:
    app.connect("source-read", render_tutorial)
