"""Sphinx settings."""

import shutil
from pathlib import Path

import qiskit_ifloc as ifl

project = "qiskit-ifloc"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
html_theme = "furo"
html_title = project
html_show_copyright = False
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True
myst_enable_extensions = ["dollarmath"]
nb_execution_mode = "off"  # the tests run the notebooks
html_extra_path = ["built/explore.html"]
html_static_path = html_css_files = ["site.css"]

# Sphinx reads only below this folder, so the course is copied in.
built = Path(__file__).parent / "built"
shutil.rmtree(built, ignore_errors=True)
built.mkdir()
for notebook in built.parents[1].glob("tutorials/*.ipynb"):
    shutil.copy(notebook, built)
ifl.studies.game(progress=False).save(built / "explore.html")
