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

# mypy and import-linter need the packages nested as they are once installed.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/nested && mkdir -p build/nested
	cp -R collab_env build/nested/ && cp -R baselines train cli build/nested/collab_env/
	cp -R benchmarks examples pyproject.toml build/nested/
	cd build/nested && $(abspath $(BIN))/mypy --cache-dir ../mypy collab_env benchmarks examples
	cd build/nested && $(abspath $(BIN))/lint-imports --no-cache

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
