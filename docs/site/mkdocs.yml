site_name: pdgsbr
docs_dir: ..
site_dir: ../../dist/manual
exclude_docs: site/
use_directory_urls: false
hooks: [command_help.py]
validation: { omitted_files: warn, anchors: warn, unrecognized_links: warn }

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true # some docstrings are made from the table of options
            members: false
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }

extra_javascript: [https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-mml-chtml.js]

nav:
  - Home: index.md
  - Start:
      - start/install.md
      - For an ecologist: start/ecologist.md
      - For a physicist: start/physicist.md
      - For a statistician: start/statistician.md
  - How-to:
      - how-to/read-data.md
      - how-to/choose-a-model.md
      - how-to/observation-error.md
      - how-to/forecast.md
      - how-to/check-and-compare.md
      - how-to/long-runs.md
      - how-to/export.md
  - Concepts:
      - concepts/model.md
      - concepts/borrowing.md
      - concepts/convergence.md
      - concepts/glossary.md
  - Reference:
      - reference/python.md
      - reference/commands.md
      - reference/files.md
      - reference/model.md
      - reference/priors.md
      - reference/pooling.md
      - reference/flows.md
      - reference/inputs.md
      - reference/observation.md
      - reference/forecasts.md
      - reference/results.md
      - reference/checks.md
      - reference/dynamics.md
      - reference/sweeps.md
      - reference/store.md
      - reference/machines.md
      - changelog.md
  - Evidence:
      - evidence/forecasts.md
      - evidence/calibration.md
      - evidence/observation.md
      - evidence/findings.md
      - evidence/real-systems.md
      - evidence/paper.md
      - evidence/reweighting.md
      - evidence/speed.md
      - evidence/gpu.md
  - Internals:
      - internals/architecture.md
      - internals/sampler.md
      - internals/tempering.md
      - internals/states.md
      - internals/reweighting.md
      - internals/gpu.md
