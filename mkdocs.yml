site_name: qdc
site_description: A compiler from grid-based Bayesian filters to small quantum circuits
exclude_docs: "*.py"
hooks: [docs/hooks.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - offline  # so that the site can be read from a folder, with no server
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
            # Some classes get their constructors from a base class, which has no such annotations.
            docstring_options:
              { warn_unknown_params: false, warn_missing_types: false, returns_multiple_items: false }
            filters: ["!^_"]

validation:
  omitted_files: warn
  anchors: warn

nav:
  - index.md
  - Tutorials: [tutorial.md, tutorial-circuits.md]
  - How to:
      - recipes.md
      - gallery.md
      - filtering.md
      - models.md
      - long-filters.md
      - estimates.md
      - targets.md
      - hardware.md
      - error-correction.md
      - extending.md
  - Reference: [cli.md, python.md, api.md, files.md, ir.md, passes.md, glossary.md]
  - Explanations: [optimiser.md, bound.md, verification.md, architecture.md]
  - Figures: [benchmarks.md, payoff.md, measurements.md, paper/table1.md]
