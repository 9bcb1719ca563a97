# `make demo` and `make test` need only Python 3.11 or later: each sets up .venv first.
PYTHON ?= python3
VENV ?= .venv
TORCH ?= torch==2.13.0
# On Linux, torch comes with some GB of CUDA libraries. For the small CPU build:
#   make demo TORCH_INDEX=https://download.pytorch.org/whl/cpu
TORCH_INDEX ?=
UCDDB ?= data/ucddb
UCDDB_URL ?=
# For `make model`: small or full, and a mirror with a folder for each cohort.
SIZE ?= small
MODEL_URL ?=
SITE ?= site
ARGS ?=

BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: demo test quick lint docs ucddb model benchmark

demo: $(INSTALLED)
	$(BIN)/python train.py fold=all trainer.max_epochs=6 $(ARGS)

test: $(INSTALLED)
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile $(ARGS)

# About a minute: reading, features and scoring, with no training and no browser.
quick: $(INSTALLED)
	$(MAKE) test ARGS="$(addprefix tests/,core dsp io analysis features scoring stored)"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in site/docs/index.html. Any warning fails it.
docs: $(INSTALLED)
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs . $(SITE)

ucddb: $(INSTALLED)
	$(BIN)/python -m scripts.fetch_ucddb "$(UCDDB)" $(if $(UCDDB_URL),--url "$(UCDDB_URL)")
	$(BIN)/python train.py data=ucddb "data.path=$(UCDDB)" fold=all $(ARGS)

model: $(INSTALLED)
	$(BIN)/python -m sleepnet build-model --size $(SIZE) $(if $(MODEL_URL),--url "$(MODEL_URL)") $(ARGS)

benchmark: $(INSTALLED)
	$(BIN)/pip install --quiet -e '.[peers]'
	$(BIN)/python -m scripts.benchmarks $(ARGS)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet $(TORCH) $(if $(TORCH_INDEX),--index-url $(TORCH_INDEX))
	$(BIN)/pip install --quiet -e '.[test,lint,docs]'
	$(BIN)/python -m compileall -q sleepnet
	touch $@
