name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Lint, tests, regression run and wheel
        run: .ci/run
      - name: Keep the regression run's rows and logs
        if: failure()
        uses: actions/upload-artifact@v6
        with:
          name: regression-${{ matrix.python }}
          path: results/local/regression
