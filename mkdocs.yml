# The manual as a site: `make docs` builds it into site/, which also works offline, straight from the disk.
site_name: stprun
site_description: Spiking networks with short-term plasticity, from every spike to closed-form theory

strict: true
use_directory_urls: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # no web fonts, so that the site loads nothing from the network
  features: [navigation.tabs, navigation.footer, content.code.copy]

hooks:
  - scripts/manual/site.py

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

nav:
  - Start:
      - Overview: index.md
      - Installation: install.md
      - Tutorial: tutorial.md
      - Gallery: gallery.md
  - Concepts:
      - Levels and their accuracy: levels.md
  - Guides:
      - Porting from NEST: translation.md
      - Fitting a synapse: fit.md
      - Tuning a network: tune.md
      - Analysing a network: analysis.md
      - Sweeps: sweeps.md
  - Models:
      - Models: models.md
  - Reference:
      - Config: config.md
      - Python: python.md
      - Results: results.md
      - Statistics: statistics.md
      - Plots: plots.md
      - Data files: data-files.md
      - Performance: performance.md
      - The paper's claims: reproduction.md
      - Changelog: CHANGELOG.md
  - Developers:
      - Contributing: CONTRIBUTING.md
      - Architecture: architecture.md
      - Numerical methods: model.md
      - Theory: theory.md
