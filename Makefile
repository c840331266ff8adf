PYTHON ?= python3
# auto installs the CUDA build of JAX that suits this machine's NVIDIA driver and cards, and no declines it.
# yes insists, and takes 13 where there is no driver to ask. 12 and 13 choose.
CUDA ?= auto
ifeq ($(filter auto yes no 12 13,$(CUDA)),)
$(error CUDA=$(CUDA): give auto, yes, no, 12 or 13)
endif
# CUDA 13 needs driver 580 and compute capability 7.5, and CUDA 12 driver 525. On Blackwell cards, from capability 10,
# CUDA 12 can give wrong numbers.
CARDS := $(if $(filter no,$(CUDA)),,$(shell [ "$$(uname)" = Linux ] && \
	nvidia-smi --query-gpu=driver_version,compute_cap --format=csv,noheader 2>/dev/null | awk -F', *' '/^[0-9]/ { \
		print ($$1+0 < 525 ? "old" : $$1+0 < 580 || $$2+0 < 7.5 ? 12 : 13), ($$2+0 >= 10 ? "blackwell" : "") }'))
SUITED := $(if $(filter old,$(CARDS)),,$(if $(filter 12,$(CARDS)),$(if $(filter blackwell,$(CARDS)),,12),$(filter 13,$(CARDS))))
BUILD := $(firstword $(filter 12 13,$(CUDA)) $(SUITED) $(if $(CARDS),,$(if $(filter yes,$(CUDA)),13)))
ifneq ($(and $(CARDS),$(if $(BUILD),,none)),)
NO_BUILD := No CUDA build suits this driver and these cards, so only the CPUs can be used. Install driver 580 or later
$(if $(filter yes,$(CUDA)),$(error $(NO_BUILD)),$(warning $(NO_BUILD)))
endif
ifeq ($(BUILD) $(firstword $(filter blackwell,$(CARDS))),12 blackwell)
$(warning CUDA 12 can give wrong numbers on Blackwell cards, with no error. Install driver 580, and use CUDA=13)
endif
ENVIRONMENT := .venv/installed $(BUILD:%=.venv/installed-cuda%)
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: all test lint accuracy bench docs

all: $(ENVIRONMENT)
	@test -e .git || .venv/bin/dvc config --local core.no_scm true
	.venv/bin/dvc repro
	@.venv/bin/srl headline

test: .venv/installed
	.venv/bin/python -m pytest --numprocesses 2 --dist loadgroup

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

# The other build goes first: JAX would load both, and some of their files have the same names.
.venv/installed-cuda%: OTHER = $(filter-out $*,12 13)
.venv/installed-cuda%: .venv/installed
	@echo "Installing JAX's build for CUDA $*, which takes up to 5 GB. To do without it: make CUDA=no"
	@rm -f .venv/installed-cuda$(OTHER)
	@.venv/bin/python -m pip uninstall -qq --yes jax-cuda$(OTHER)-plugin jax-cuda$(OTHER)-pjrt \
		nvidia-cudnn-cu$(OTHER) nvidia-nccl-cu$(OTHER) nvidia-nvshmem-cu$(OTHER)
	@.venv/bin/python -m pip install --quiet --constraint constraints.txt 'jax[cuda$*]' && touch $@ \
		|| { echo "The CUDA build could not be installed, so only the CPUs can be used."; [ $(CUDA) = auto ]; }
