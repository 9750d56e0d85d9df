# Each target sets up .venv first, if it is missing or out of date.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: compare test lint benchmark results study test-wheel test-oldest

compare: $(READY)
	$(BIN)/collab-env compare $(ARGS)

test: $(READY)
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p collab_env -p benchmarks -p examples
	$(BIN)/pyright --pythonpath $(BIN)/python
	$(BIN)/lint-imports --no-cache

benchmark: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

results: $(READY)
	$(BIN)/collab-env compare benchmarks/experiments/baselines.toml --out results-baselines
	$(BIN)/python -m benchmarks.publish results-baselines

study: $(READY)
	for name in ingredients clocks unseen; do \
		$(BIN)/collab-env compare benchmarks/experiments/$$name.toml --out results-$$name && \
		$(BIN)/python -m benchmarks.publish results-$$name || exit; \
	done

test-wheel: $(READY)
	bash .ci/wheel $(BIN)/python

test-oldest: $(READY)
	bash .ci/oldest $(BIN)/python $(ARGS)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[train,cluster,dev]"
	touch $@
