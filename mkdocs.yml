# The manual as a site: `make docs` builds it into site/, which opens from the disk and needs no network.
# Only its search needs a server, such as `mkdocs serve`.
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

extra_css:
  - style.css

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
      - The synapse: synapse.md
      - Levels and their accuracy: levels.md
      - Errors of statistics: errors.md
      - Glossary: glossary.md
  - Guides:
      - Porting from Brian2: brian2.md
      - Porting from NEST: translation.md
      - Writing a rate model: guides/rate-model.md
      - From amplitudes in pA to a network: guides/amplitudes.md
      - A decision task: guides/decision.md
      - Finding a second stable state: guides/bistability.md
      - A phase diagram: guides/phase-diagram.md
      - Inferring parameters from samples: guides/inference.md
      - Running on a cluster: guides/cluster.md
      - Fitting a synapse: fit.md
      - Tuning a network: tune.md
      - Analysing a network: analysis.md
      - Sweeps: sweeps.md
  - Models:
      - Overview: models/index.md
      - Neurons:
          - lif: models/lif.md
          - gif: models/gif.md
          - adex: models/adex.md
          - izhikevich: models/izhikevich.md
          - poisson_rate: models/poisson_rate.md
          - rate: models/rate.md
          - Transfer functions: models/transfer.md
      - Synapses:
          - Weights and receptors: models/receptors.md
          - Short-term plasticity: models/stp.md
      - Inputs:
          - poisson: models/poisson.md
          - recorded: models/recorded.md
          - Background input: models/background.md
          - Signals: models/signals.md
  - Reference:
      - Config: config.md
      - Command line: cli.md
      - Python: python.md
      - Results: results.md
      - Statistics: statistics.md
      - Plots: plots.md
      - Data files: data-files.md
      - Performance: performance.md
      - Reproducing the paper: reproduction.md
      - Changelog: CHANGELOG.md
  - Developers:
      - Contributing: CONTRIBUTING.md
      - Architecture: architecture.md
      - Numerical methods: model.md
      - The methods of mf2_age: mf2-age.md
      - Theory: theory.md
