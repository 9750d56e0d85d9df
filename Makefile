# Each target sets up .venv first, if it is missing or out of date.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
TRAINING := $(VENV)/.training
RESULTS := clearing arrivals triage family ingredients

.PHONY: compare test test-quick lint docs benchmark leaderboard results
.PHONY: test-wheel test-oldest test-newest test-recipes

compare: $(TRAINING)
	$(BIN)/collab-env compare $(or $(ARGS),examples/four_learners.toml --out results-compare)

test: $(READY)
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

test-quick: $(READY)
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow" $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p collab_env -p benchmarks -p examples
	$(BIN)/pyright --pythonpath $(BIN)/python
	$(BIN)/lint-imports --no-cache

docs: $(READY)
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet -d build/doctrees docs build/site
	@echo "Open build/site/index.html"

benchmark: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

leaderboard: $(TRAINING)
	$(BIN)/python -m benchmarks.leaderboard $(ARGS)
	$(BIN)/python -m benchmarks.publish

results: leaderboard
	for name in $(RESULTS); do \
		$(BIN)/collab-env compare benchmarks/experiments/$$name.toml --out results-$$name || exit; \
	done
	for name in ablation structure discounts policy_figure; do \
		$(BIN)/python -m benchmarks.$$name || exit; \
	done
	$(BIN)/python -m benchmarks.publish $(addprefix results-,$(RESULTS))

test-wheel: $(READY)
	bash .ci/wheel $(BIN)/python

test-oldest: $(READY)
	bash .ci/oldest $(BIN)/python $(ARGS)

# This one makes an environment of its own.
test-newest:
	bash .ci/newest $(ARGS)

test-recipes: $(READY)
	bash .ci/recipes $(BIN)/python $(ARGS)

# Users need only the train extra. The developers' set includes it.
$(TRAINING): EXTRAS := train
$(READY): EXTRAS := train,cluster,dev
$(TRAINING) $(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[$(EXTRAS)]"
	touch $(TRAINING) $@
