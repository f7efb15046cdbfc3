"""The manual as a site: `tox -e docs`."""

import sdx

project, release, author = "sdx", sdx.__version__, "The sdx developers"
copyright = "2026, The sdx developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
myst_heading_anchors = 3
default_role = "code"
smartquotes = False  # Docstrings quote Python strings.
autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_title = f"sdx {release}"
html_show_sourcelink = False
