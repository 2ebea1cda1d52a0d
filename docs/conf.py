"""The manual as a site: `make docs`. It builds and works without a network.

Pages are plain Markdown, whose Python blocks the build runs, so that no figure is committed. With
XNEURO_DOCS_RUN="index tutorial", only those pages are run.
"""

import os
import sys
from pathlib import Path

import xneuro

sys.path.insert(0, str(Path(__file__).with_name("_site")))

project = "xneuro"
release = xneuro.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "runnable_pages",
    "made_pages",
]
exclude_patterns = ["_build", "_site"]

html_theme = "pydata_sphinx_theme"
html_title = "xneuro"
html_show_copyright = False
html_show_sourcelink = False
# Summaries are fetched from the pages, which a browser forbids when the site is opened as files.
html_show_search_summary = False
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_context = {"default_mode": "light"}
html_theme_options = {
    "navbar_end": [],
    "footer_start": [],
    "footer_end": [],
    "secondary_sidebar_items": {"api/*": ["page-toc"]},
}

myst_heading_anchors = 3
# Formulas are plain text, and MathJax would come from the network.
myst_update_mathjax = False
default_role = "code"

os.environ["MNE_LOGGING_LEVEL"] = "warning"
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 900
nb_execution_raise_on_error = True
nb_output_stderr = "remove"
nb_merge_streams = True
# Text before xarray's HTML, and no progress bars as widgets, which need scripts from the network.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]
pages_to_run = os.environ.get("XNEURO_DOCS_RUN", "").split()

autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False
