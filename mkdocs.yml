# "make docs" builds the manual as a site. Neither building nor reading it needs a network.
site_name: labacq
site_dir: build/site
strict: true
use_directory_urls: false

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, search.highlight]
extra_css: [site.css]
extra:
  generator: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 2 }

hooks: [tools/reference_pages.py]

plugins:
  - search:
      separator: '[\s\-.,:;!=()\[\]"`/]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [tools/docstring_layout.py]
            # A line of Args may name several arguments, so reference_pages.py checks the names.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            inherited_members: true
            separate_signature: true
            show_labels: false
            show_attribute_values: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

nav:
  - Start: index.md
  - Guides:
      - guides/paper.md
      - guides/cable.md
      - guides/overnight.md
      - guides/calibration.md
      - guides/notebook.md
  - Using labacq:
      - connecting.md
      - handhelds.md
      - drivers.md
      - experiments.md
      - calibration.md
      - long-logs.md
      - files.md
      - reports.md
      - database.md
      - service.md
      - simulation.md
      - api.md
  - How results are worked out:
      - error-model.md
      - methods.md
      - statistics.md
      - fits.md
  - Reference:
      - reference/commands.md
      - reference/functions.md
      - reference/classes.md
      - reference/results.md
  - About:
      - measurements.md
      - architecture.md
