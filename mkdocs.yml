site_name: storegym
site_description: A Gymnasium environment, reference policies and a benchmark for scheduling unequal energy stores
use_directory_urls: false
hooks: [tools/manual.py]
watch: [README.md, CONTRIBUTING.md]

nav:
  - Home: index.md
  - Install: install.md
  - Tutorial: tutorial.md
  - Guides:
      - Train your own agent:
          - Your own learner: guides/own-agent.md
          - Our learners: guides/training.md
          - PPO and SAC: guides/model-free.md
          - One policy for any fleet: guides/general.md
          - Scoring: guides/evaluation.md
      - Enter the leaderboard: guides/leaderboard.md
      - Study your own system:
          - A planning study: guides/own-system.md
          - In a notebook: guides/python.md
          - Backup, inflow and outages: guides/backup.md
          - Capacity credit: guides/capacity-credit.md
          - Sizing: guides/sizing.md
          - The certificate: guides/certificate.md
          - Groups: guides/groups.md
  - Reference:
      - Python API: reference/api.md
      - Commands: reference/commands.md
      - Scenario keys: reference/keys.md
      - The environment: reference/environment.md
      - Scenarios: reference/scenarios.md
      - Families: reference/families.md
      - Demand models: reference/demand-models.md
      - Policies: reference/policies.md
      - Time series: reference/data.md
      - Tables of assets: reference/stores.md
      - File formats: reference/files.md
      - Workers and limits: reference/performance.md
      - Glossary: reference/glossary.md
  - Theory: theory.md
  - Results: results.md
  - Upgrading: compatibility.md
  - Contributing: contributing.md
not_in_nav: /source/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site loads nothing from another host
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    primary: blue grey

extra_css: [site.css]

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: { warnings: false } # one entry may describe several arguments
            docstring_section_style: list
            extensions: [tools/docstrings.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
