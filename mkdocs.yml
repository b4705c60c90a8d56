# `mkdocs build --strict` writes the manual to site/. Neither it nor the site needs a network.
site_name: pypsa_tcl
site_description: The flexibility of electrically heated homes, as a PyPSA plug-in

nav:
  - Home: index.md
  - In a PyPSA network:
      - Tutorial: tutorial-network.md
      - Adding flexible heating: heating.md
      - Hot water, cooling and other loads: other-loads.md
      - How many homes to enrol: enrolment.md
      - Adding reserve: reserve.md
      - PyPSA-Eur: pypsa-eur.md
      - Maps, plots and the report: plots.md
  - Studying markets:
      - Running a market study: studies.md
      - Finding the best gate closure: timing.md
  - Trading a portfolio:
      - Tutorial: tutorial-portfolio.md
      - Describing your homes: stocks.md
      - Bringing in real data: input-data.md
      - Backtesting and bidding: bidding.md
      - Selling mFRR: mfrr.md
  - The model:
      - Equations: model.md
      - The model of a backtest: backtest-model.md
      - How the loads are sized: sizing.md
      - Validation: validation.md
  - Reference:
      - API reference: api.md
      - The plug-in in detail: plugin.md
      - Settings: settings.md
      - Files that can be read: formats.md
      - Output files: outputs.md
      - Performance: performance.md
      - Glossary: glossary.md
      - Upgrading: upgrading.md
      - Architecture: architecture.md

theme:
  name: material
  font: false
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]

extra_css: [theme/manual.css]
extra:
  generator: false
  # hooks.py writes this file. Its name keeps the offline plugin from loading iframe-worker.
  polyfills: [theme/instead-of-iframe-worker.js]

hooks: [docs/theme/hooks.py]
exclude_docs: |
  /theme/*.py
  /theme/templates/
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: {generic: true, tex_inline_wrap: ["", ""], tex_block_wrap: ["", ""]}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - offline
  - mkdocstrings:
      custom_templates: docs/theme/templates
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/theme/signatures.py]
            filters: ["!^_"]
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
