site_name: iasi-l2
site_description: An open Level 2 processor for IASI
site_dir: build/manual
use_directory_urls: false # so that the pages also open from a folder, with no server

theme:
  name: material
  font: false # the reader's own fonts: the site fetches nothing
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Dark}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Light}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Getting started:
      - Overview: index.md
      - real-data.md
  - How-to guides:
      - Choose good soundings: choosing.md
      - Make a map or a series: maps.md
      - Assimilate: assimilating.md
      - Reprocess a year on a cluster: reprocessing.md
      - Calibrate: calibrating.md
      - Take a day of public data: radiosondes.md
      - Compare a product: comparing.md
      - Run the service: service.md
      - Let it calibrate itself: following.md
      - Deploy it: deployment.md
      - Secure it: security.md
      - Operate it: operations.md
      - Monitor it: monitoring.md
      - Upgrade it: upgrading.md
      - Collocate spectra: collocating.md
      - Tune or train a model: training.md
      - Validate a model: report.md
      - Contribute: contributing.md
  - Reference:
      - commands.md
      - extracts.md
      - python.md
      - settings.md
      - files.md
      - products.md
      - twt.md
      - messages.md
      - data.md
      - glossary.md
  - Explanation:
      - algorithm.md
      - validation.md
      - performance.md
