site_name: blendfun
site_description: Computing with functions, on blends of Taylor series

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - index.md
  - gallery.md
  - Make a function:
      - functions.md
      - singular-ends.md
      - costly.md
      - data.md
      - paths.md
      - grids.md
  - Compute with it:
      - algebra.md
      - quadrature.md
      - roots.md
      - convolution.md
      - approximation.md
      - plotting.md
  - Solve equations:
      - differential-equations.md
      - boundary-value.md
      - integral-equations.md
      - evolution.md
  - Trust the result:
      - accuracy.md
      - precision.md
      - proofs.md
  - Reference:
      - api.md
      - coming-from.md
      - limits.md
      - performance.md
      - mathematics.md
      - file-format.md
      - architecture.md

validation:
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}

extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-mml-chtml.min.js
