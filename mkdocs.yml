site_name: pb-models
site_description: Structural breaks in panels and time series, with PyMC
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Dark theme}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Light theme}
nav:
  - Start:
      - Which method: index.md
      - Quick start: notebooks/quick_start.md
      - Gallery of plots: gallery.md
      - Upgrading: upgrading.md
  - Methods:
      - Jumps and drift: find-breaks.md
      - Which unit changed: units.md
      - Counts: counts.md
      - Break regression: regression.md
      - Priors of the regression: regression-priors.md
      - Regression on real panels: regression-options.md
      - Panel AR(1): panel-ar.md
      - Mean shifts: sara.md
      - Unit-root tests: kapetanios.md
  - Data and results:
      - Data input: data-input.md
      - Reading files: reading-files.md
      - Reports and diagnostics: reports.md
      - Checks of a regression: checks.md
      - Prior sensitivity: sensitivity.md
      - Running a fit: running-fits.md
      - Saving: saving.md
      - Command line: command-line.md
  - Notebooks:
      - The seat-belt law: notebooks/find_breaks.md
      - Coal-mining disasters: notebooks/coal.md
      - Variable selection: notebooks/break_regression.md
      - Purchasing power parity: notebooks/panel_ar.md
      - When growth slowed: notebooks/sara.md
      - Unit roots in US output: notebooks/kapetanios.md
      - Four methods on one panel: notebooks/model_comparison.md
      - Your own PyMC model: notebooks/own_model.md
  - Validation:
      - find_breaks: validation/find-breaks.md
      - Panels whose units differ: validation/units.md
      - Break regression: validation/regression.md
      - Checks of a regression: validation/checks.md
      - Panel AR(1): validation/panel-ar.md
      - Mean shifts: validation/sara.md
      - Unit-root tests: validation/unit-root-tests.md
      - Counts: validation/counts.md
      - Reports: validation/reports.md
      - Speed: validation/speed.md
      - Memory of a large fit: validation/running-fits.md
      - Reading files: validation/reading-files.md
      - Replication: replication.md
      - Benchmarks: benchmarks.md
  - Extending:
      - Step methods: step-methods.md
      - Adding a model: adding-a-model.md
      - Simulation studies: studies.md
      - Contributing: contributing.md
  - Reference:
      - API reference: api.md
      - Papers: references.md
hooks:
  - tools/notebook_pages.py
watch:
  - notebooks
extra_css:
  - styles/outputs.css
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - attr_list
  - tables
  - toc:
      permalink: true
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-mml-chtml.min.js
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
            heading_level: 3
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
