# Each target sets up what it needs in .venv. Pass sweep options as in: make figures FLAGS="--jobs 4"
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
SKETCHRUN := $(BIN)/sketchrun
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

FIGURES := least_squares lasso svm
ON_MNIST := mnist_tables mnist_recovery mnist_time
ON_CIFAR10 := cifar10 cifar10_time cifar10_kernel
OTHERS := $(filter-out $(FIGURES) $(ON_MNIST) $(ON_CIFAR10),$(sort $(basename $(notdir $(wildcard configs/*.yaml)))))

# The tests start many processes, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: figures figures-all mnist cifar10 install test test-slow lint check check-quick check-all docs bench

# A failed trial ends make with an error, but only after the other sweeps and the page.
define sweep
	status=0; for name in $(1); do $(SKETCHRUN) sweep configs/$$name.yaml $(2) $(FLAGS) || status=1; done; \
	$(SKETCHRUN) report $(addprefix results/,$(1)) && exit $$status
endef

figures: .venv/installed
	@$(call sweep,$(FIGURES))

figures-all: .venv/installed
	@$(call sweep,$(FIGURES) $(OTHERS))

# make mnist MNIST=path/to/mnist.npz; without a path, scikit-learn fetches the data.
mnist: .venv/installed
	@$(call sweep,$(ON_MNIST),$(if $(MNIST),--set "data.path=$(MNIST)"))

# make cifar10 CIFAR10=path/to/cifar-10-batches-bin; it needs 18 GB.
cifar10: .venv/installed
	@$(call sweep,$(ON_CIFAR10),$(if $(CIFAR10),--set "data.path=$(CIFAR10)"))

install: .venv/installed

test: .venv/installed-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/installed-dev
	$(PYTEST) -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# FLAGS=--update rewrites the baselines.
check: .venv/installed
	$(SKETCHRUN) check $(FIGURES) $(FLAGS)

check-quick: .venv/installed
	$(SKETCHRUN) check $(OTHERS) --trials 2 --baseline results/baselines/quick $(FLAGS)

check-all: .venv/installed
	$(SKETCHRUN) check $(FIGURES) $(OTHERS) $(FLAGS)

docs: .venv/installed
	$(BIN)/python scripts/api_reference.py
	$(BIN)/python scripts/combinations.py

bench: .venv/installed
	$(BIN)/python -m pip install --quiet -e ".[bench]"
	$(BIN)/python scripts/benchmark.py $(FLAGS)

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/installed-dev: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch .venv/installed $@
