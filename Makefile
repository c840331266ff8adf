PYTHON ?= python3
# auto installs JAX's CUDA build where there is an NVIDIA driver. `make CUDA=no` declines it, and CUDA=yes insists.
CUDA ?= auto
ifeq ($(filter auto yes no,$(CUDA)),)
$(error CUDA=$(CUDA): give auto, yes or no)
endif
HAS_DRIVER := $(if $(filter auto,$(CUDA)),$(shell [ "$$(uname)" = Linux ] && nvidia-smi -L 2>/dev/null | grep -c '^GPU' | grep -v '^0'))
ENVIRONMENT := .venv/installed $(if $(HAS_DRIVER)$(filter yes,$(CUDA)),.venv/installed-cuda)
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: all test lint accuracy bench docs

all: $(ENVIRONMENT)
	@test -e .git || .venv/bin/dvc config --local core.no_scm true
	.venv/bin/dvc repro

test: .venv/installed
	.venv/bin/python -m pytest --numprocesses 2 --dist loadfile

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/python -m mypy

# Files keep their order, since the longest are among the first.
accuracy: .venv/installed
	.venv/bin/python -m pytest -m slow --numprocesses 2 --dist loadfile --no-loadscope-reorder

bench: $(ENVIRONMENT)
	.venv/bin/python -m benchmarks

docs: .venv/installed
	.venv/bin/python docs/generate.py
	.venv/bin/mkdocs build --strict

.venv/installed: pyproject.toml constraints.txt
	@test -e .venv || $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "srlcore needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

.venv/installed-cuda: .venv/installed
	@echo "Installing JAX's CUDA build, which takes about 5 GB. To do without it: make CUDA=no"
	@.venv/bin/python -m pip install --quiet --constraint constraints.txt 'jax[cuda12]' && touch $@ \
		|| { echo "The CUDA build could not be installed, so only the CPUs can be used."; [ $(CUDA) = auto ]; }
