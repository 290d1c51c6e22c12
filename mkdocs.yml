site_name: sparsechaos
site_description: Uncertainty quantification for slow simulators, by sparse polynomial chaos

nav:
  - Start:
      - index.md
      - install.md
      - tutorial.md
  - Guide:
      - guide/choosing.md
      - Describe the inputs:
          - guide/inputs.md
          - guide/fields.md
          - guide/measurements.md
      - Run the simulator:
          - guide/running.md
          - guide/external-programs.md
          - guide/outputs.md
          - guide/stochastic.md
          - guide/journals.md
          - guide/command-line.md
      - Build a surrogate:
          - guide/fitting.md
          - guide/adapting.md
          - guide/gradients.md
          - guide/strategies.md
          - guide/quadrature.md
          - guide/galerkin.md
      - Get results:
          - guide/expansions.md
          - guide/sensitivity.md
          - guide/reliability.md
          - guide/active-reliability.md
          - guide/reports.md
          - guide/maps.md
      - Decide:
          - guide/what-if.md
          - guide/design.md
          - guide/export.md
      - Practical matters:
          - guide/limits.md
          - guide/platforms.md
          - guide/migration.md
  - Gallery:
      - gallery/index.md
      - gallery/fin.md
      - gallery/contact.md
      - gallery/cooling.md
      - gallery/oscillator.md
      - gallery/aquifer.md
      - gallery/footing-boreholes.md
      - gallery/four-branches.md
      - gallery/beam.md
      - gallery/random-diffusion.md
      - From the papers:
          - gallery/frame.md
          - gallery/footing.md
          - gallery/ishigami.md
          - gallery/truncation.md
          - gallery/janon.md
  - Theory:
      - theory/chaos.md
      - theory/regression.md
      - theory/default-fit.md
      - theory/curves.md
      - theory/gradients.md
      - theory/reliability.md
      - theory/design.md
      - theory/fields.md
      - theory/projection.md
      - theory/papers.md
      - theory/glossary.md
      - theory/bibliography.md
  - Reference:
      - reference/inputs.md
      - reference/fitting.md
      - reference/results.md
      - reference/reliability.md
      - reference/running.md
      - reference/quadrature.md
      - reference/galerkin.md
      - reference/reports.md
      - reference/polynomials.md
      - reference/problems.md
      - reference/errors.md
      - reference/study-file.md
      - reference/formats.md
  - benchmarks.md
  - architecture.md

# Nothing is fetched, so the site works from a disk on a machine with no network.
theme:
  name: material
  font: false
  icon:
    logo: material/chart-bell-curve
  palette:
    primary: blue grey
    accent: blue
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
extra:
  generator: false
  polyfills:
    - assets/iframe-worker.js  # Written by the hooks. Without it, the theme fetches its own.
extra_css:
  - assets/manual.css

hooks:
  - tools/site_hooks.py
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - admonition
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # GitHub's rule, so that a link works both on the site and in the Markdown.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
