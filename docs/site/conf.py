"""Sphinx's settings for the manual; `build.py` prepares its sources."""

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer

import immunet

project, release = "immunet", immunet.__version__
include_patterns = ["index.md", "docs/*.md", "topologies/README.md", "reference/*"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"  # the docstrings give the types, in a reader's words
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
napoleon_use_param = False  # which would repeat a description for each name of "b, a"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"immunet {release}"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # browsers let no page that is opened as a file fetch another
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"


def typeset(display):
    """Browsers typeset MathML themselves, so the equations need no script and no network."""

    def visit(translator, node):
        translator.body.append(convert(node.astext(), display=display))
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.add_html_math_renderer("mathml", typeset("inline"), typeset("block"))
    app.add_lexer("csv", TextLexer)
