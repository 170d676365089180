site_name: bocpd-dirichlet
site_description: Find out when a mix changed
strict: true
use_directory_urls: false  # so that the built site can be read from a folder
exclude_docs: site_hooks.py
hooks: [docs/site_hooks.py]
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
markdown_extensions: [pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - Worked examples:
      - A portfolio: worked-portfolio.md
      - A poll: worked-poll.md
      - An A/B test: worked-ab-test.md
  - Using it:
      - guide.md
      - files.md
      - portfolios.md
      - polls.md
      - ab-tests.md
      - whole-story.md
      - forecasts.md
      - seasons.md
      - monitoring.md
      - many-series.md
      - frameworks.md
      - filter.md
  - api.md
  - How it works:
      - method.md
      - boojum.md
      - benchmarks.md
      - state-format.md
      - architecture.md
