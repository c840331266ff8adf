# `make docs` builds the manual in site/. It fetches nothing, and neither do its pages.
site_name: srlcore
use_directory_urls: false
hooks: [docs/site_files.py]
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: README.md
  - docs/README.md
  - Tutorial: docs/tutorial.md
  - How to:
      - docs/how-to/reproduce.md
      - docs/how-to/solve.md
      - docs/how-to/own-economy.md
      - docs/how-to/aggregate-block.md
      - docs/how-to/linear.md
      - docs/how-to/sharing.md
      - docs/how-to/calibration.md
      - docs/how-to/distributions.md
      - docs/how-to/reforms.md
      - docs/how-to/solving-again.md
      - docs/how-to/sweeps.md
      - docs/how-to/mlflow.md
      - docs/how-to/clusters.md
      - docs/how-to/cluster-files.md
  - Reference:
      - docs/reference/api.md
      - docs/reference/commands.md
      - docs/reference/params.md
      - docs/reference/economies.md
      - docs/reference/economy-class.md
      - docs/reference/settings.md
      - docs/reference/report.md
      - docs/reference/files.md
      - docs/reference/formats.md
      - docs/reference/fast-aggregation.md
      - docs/reference/value-gradients.md
  - Explanation:
      - docs/explanation/lstd.md
      - docs/explanation/methods.md
      - docs/explanation/other-methods.md
      - docs/explanation/accuracy.md
      - docs/explanation/validation.md
      - docs/explanation/performance.md
      - docs/explanation/differences.md
      - docs/explanation/errata.md
      - docs/explanation/architecture.md
  - CHANGELOG.md
  - CONTRIBUTING.md
