VENV ?= .venv
BIN := $(VENV)/bin
PACKAGE := app model properties solver fuzz

# Many tests run a command, which would otherwise compile the package anew each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: verify test lint docs bench install setup

verify: install
	$(BIN)/harqcheck verify

# Tracing slows the tests by half, so only the model's own are run under it.
test: setup
	$(BIN)/pytest -q -n auto --cov --cov-report=term tests/model
	$(BIN)/pytest -q -n auto --dist loadgroup --ignore tests/model

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p harqcheck
	$(BIN)/lint-imports

docs: install
	$(BIN)/python docs/generate.py
	$(BIN)/python -m harqcheck.report.schema > docs/trace.schema.json
	$(BIN)/harqcheck suite --out build/suite
	rm fuzz/suite/*.jsonl && mv build/suite/*.jsonl fuzz/suite

bench: setup
	$(BIN)/python benchmarks/run.py

# `install` brings the product alone, and `setup` the development tools too.
# A strict editable install links each file, so it is repeated whenever the list of files changes.
install: REQUIREMENT := .
setup: REQUIREMENT := .[dev]
install setup:
	@test -x $(BIN)/pip || python3 -m venv $(VENV)
	@state="$$( (cat pyproject.toml; find $(PACKAGE) -type f ! -name '*.pyc' | sort) | cksum)"; \
	if [ "$$state" != "$$(cat $(VENV)/.$@ 2>/dev/null)" ] || [ ! -d build ]; then \
		echo "Installing into $(VENV)" >&2; rm -rf build; \
		$(BIN)/pip install -q -e '$(REQUIREMENT)' --config-settings editable_mode=strict && \
		echo "$$state" | tee $(VENV)/.install > $(VENV)/.$@; \
	fi
