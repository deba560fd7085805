VENV ?= .venv
BIN := $(VENV)/bin
PACKAGE := app model properties solver fuzz

.PHONY: verify test lint docs bench setup

verify: setup
	$(BIN)/harqcheck verify

# Tracing slows the tests by half, so only the model's own are run under it.
test: setup
	$(BIN)/pytest -q --cov --cov-report=term tests/model
	$(BIN)/pytest -q -n auto --dist loadgroup

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p harqcheck
	$(BIN)/lint-imports

docs: setup
	$(BIN)/python docs/generate.py

bench: setup
	$(BIN)/python benchmarks/run.py

# A strict editable install links each file, so it is repeated whenever the list of files changes.
setup:
	@test -x $(BIN)/pip || python3 -m venv $(VENV)
	@state="$$( (cat pyproject.toml; find $(PACKAGE) -type f ! -name '*.pyc' | sort) | cksum)"; \
	if [ "$$state" != "$$(cat $(VENV)/.installed 2>/dev/null)" ] || [ ! -d build ]; then \
		echo "Installing into $(VENV)" >&2; rm -rf build; \
		$(BIN)/pip install -q -e '.[dev]' --config-settings editable_mode=strict && echo "$$state" > $(VENV)/.installed; \
	fi
