"""Settings of the manual."""

from docutils.nodes import SkipNode
from docutils.utils.math.latex2mathml import tex2mathml

import otkernelgsa

project = "otkernelgsa"
release = otkernelgsa.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../python_examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}
html_theme_options = {"page_width": "1250px", "description": "Kernel sensitivity analysis"}
html_show_copyright = False
toc_object_entries = False
html_math_renderer = "mathml"


def setup(app):
    """Write formulas as MathML, which browsers show without a network."""

    def visitor(block):
        def visit(translator, node):
            translator.body.append(tex2mathml(node.astext(), as_block=block))
            raise SkipNode

        return visit, None

    app.add_html_math_renderer("mathml", visitor(False), visitor(True))
