# A GitHub Actions workflow for a UE with known faults. Copy it to .github/workflows/ and set the four variables.
# First write the baseline, give each entry a reason, and commit it:
#   harqcheck fuzz --target build/ue-adapter --max-time 1800 --write-baseline tests/known.json
name: uplink HARQ

on:
  push:
  pull_request:
  schedule:
    - cron: "17 2 * * *"

permissions:
  contents: read

env:
  HARQCHECK: ./third_party/harqcheck # Whatever pip can install: a checkout, a wheel or a git URL.
  TARGET: build/ue-adapter
  CORPUS: tests/corpus
  BASELINE: tests/known.json

jobs:
  fuzz:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          submodules: true
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install "$HARQCHECK"
      - run: make "$TARGET"
      - name: Replay the corpus, then fuzz; only a new fault is red
        env:
          SECONDS_TO_FUZZ: ${{ github.event_name == 'schedule' && 1800 || 60 }}
        run: >
          harqcheck fuzz --target "$TARGET" --corpus "$CORPUS" --baseline "$BASELINE" --out harqcheck-out
          --max-time "$SECONDS_TO_FUZZ" --workers "$(nproc)" --min-coverage 95
          --junit harqcheck-out/junit.xml --html harqcheck-out/report.html
      - name: Keep the report, and the new traces to commit to the corpus
        if: always()
        uses: actions/upload-artifact@v4
        with:
          name: harqcheck
          path: harqcheck-out
