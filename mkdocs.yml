# `mkdocs build --strict` writes the manual to site/. Neither it nor the site needs a network.
site_name: pypsa_tcl
site_description: The flexibility of electrically heated homes, as a PyPSA plug-in

nav:
  - Home: index.md
  - Tutorials:
      - Heating in your network: tutorial-network.md
      - From meters to a backtest: tutorial-portfolio.md
  - In a PyPSA network:
      - Adding flexible heating: heating.md
      - Hot water and cooling: other-loads.md
      - How many homes to enrol: enrolment.md
      - The plug-in: plugin.md
      - PyPSA-Eur: pypsa-eur.md
      - Thermal mass: thermal-mass.md
      - The Sweden network: sweden-network.md
      - Market timing: timing.md
  - Market studies:
      - Studies: studies.md
      - Settings: settings.md
      - Input data: input-data.md
      - Downloading a season: fetch.md
      - Plots and the report: plots.md
  - The model:
      - Stocks: stocks.md
      - Equations: model.md
      - Validation: validation.md
      - Houses against measurements: validation-houses.md
  - Reference:
      - API reference: api.md
      - Glossary: glossary.md
      - Upgrading: upgrading.md
      - Performance: performance.md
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
