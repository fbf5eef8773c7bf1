site_name: wakewatch
site_dir: build/site
strict: true
use_directory_urls: false # so that the site opens from the disk
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }
theme: { name: readthedocs, highlightjs: false, navigation_depth: 2 }
hooks: [scripts/site_pages.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [scripts/site_pages.py:FenceExamples]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false } # for **options
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false

nav:
  - index.md
  - Tutorials: [tutorials/first-case.md, tutorials/study.md, tutorials/own-model.md, tutorials/ecog.md, tutorials/testing.md]
  - In theatre: [checklist.md, case.md, scoring.md, guide.md, alarms.md, amplifiers.md, ecog.md, network.md, troubleshooting.md]
  - For a study: [files.md, compare.md, reports.md, fit.md, python.md, simulator.md]
  - The numbers: [methods.md, measures.md, quality.md, state.md, validation.md, papers.md, glossary.md]
  - Reference: [commands.md, flags.md, api.md, session-folder.md, recording.md, performance.md]
  - The project: [architecture.md, CONTRIBUTING.md, CHANGELOG.md]
