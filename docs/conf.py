"""Settings of the manual's site. `make docs` builds it."""

import xr_tropo

project = "xr_tropo"
author = "The xr_tropo developers"
copyright = author
release = xr_tropo.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_click",
]
templates_path = ["_templates"]
default_role = "py:obj"
myst_enable_extensions = ["deflist"]
myst_heading_anchors = 4

autodoc_typehints = "none"  # the docstrings give the types, with their units
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = f"xr_tropo {release}"
html_show_sourcelink = False
html_static_path = ["_static"]
html_css_files = ["style.css"]
html_sidebars = {"install": [], "tutorial": []}
html_theme_options = {"navigation_with_keys": False, "show_toc_level": 2}
