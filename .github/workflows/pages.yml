# Publishes the leaderboard's site and the manual. In the repository's settings, set Pages' source to GitHub Actions.
name: Publish the leaderboard and the manual

on:
  push:
    branches: [main]
    paths: ["leaderboard/**", "rtbench/**", "docs/**", ".ci/pages", ".github/workflows/pages.yml"]
  workflow_dispatch:

permissions:
  contents: read
  pages: write
  id-token: write

concurrency:
  group: pages
  cancel-in-progress: false

jobs:
  publish:
    runs-on: ubuntu-latest
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: pip install -c leaderboard/constraints.txt ".[docs]"
      - run: .ci/pages public
      - uses: actions/upload-pages-artifact@v5
        with:
          path: public
      - id: deployment
        uses: actions/deploy-pages@v5
