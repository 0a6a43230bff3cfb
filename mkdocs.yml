site_name: napari-mixnoise
site_dir: build/site
theme: readthedocs
strict: true
validation:
  anchors: warn
  omitted_files: warn
hooks: [scripts/readme_as_index.py]
nav:
  - index.md
  - installing.md
  - tutorial.md
  - worksheet.md
  - worksheet_answers.md
  - choosing.md
  - widgets.md
  - trust.md
  - learning.md
  - stacks.md
  - artefacts.md
  - command_line.md
  - formats.md
  - scripting.md
  - network.md
  - bayes.md
  - methods.md
  - quality.md
  - speed.md
  - upgrading.md
  - api.md
  - architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            show_root_toc_entry: false
            show_source: false
            heading_level: 1
