"""The settings of the site, which `python dev.py docs` builds with Sphinx."""

from importlib.metadata import version as version_of

project = "geoqae"
release = version_of(project)
html_title = f"geoqae {release}"
html_theme = "furo"
html_show_copyright = False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"  # the docstrings put code in single backticks
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say what each argument takes, in fewer words
napoleon_use_ivar = True
html_static_path = ["_static"]
html_css_files = ["output.css"]
