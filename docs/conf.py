"""The manual as a site: `sphinx-build -W -c docs . build/site`, from the top of the repository.

The whole repository is the source, so that the pages' links work there and on the site alike.
"""

project = "asian-mpdata"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/*.rst"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3

default_role = "literal"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints_format = "short"
python_maximum_signature_line_length = 90
napoleon_use_ivar = True

html_theme = "furo"
html_title = project
html_show_copyright = False
