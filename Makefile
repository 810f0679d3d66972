# `make demo` and `make test` each do their own set-up, in .venv: with conda-forge's DOLFINx if
# there is a conda client, and otherwise with a wheel. To take the wheel anyway: make demo CONDA=
# To use a Python that already has DOLFINx: make test PYTHON=python3

VENV := .venv
CONDA := $(shell command -v micromamba || command -v mamba || command -v conda)
ENVIRONMENT := environment.yml
EXTRAS := test,lint,docs
PYTHON ?= $(VENV)/bin/python
SETUP := $(if $(filter $(VENV)/%,$(PYTHON)),$(VENV)/.installed)
FEM_INPAINT := $(PYTHON) -m fem_inpaint
PYTEST := $(PYTHON) -m pytest -n 2 --dist worksteal
DEMO := out/demo

# A conda environment has its C compiler beside its Python.
ifneq ($(findstring /,$(PYTHON)),)
export PATH := $(abspath $(dir $(PYTHON))):$(PATH)
endif

.PHONY: demo demo-adaptive demo-paper demo-paper-steps test test-long test-dolfinx lint docs setup docker-test clean

# The two encoders run side by side. Only the slower one shows its progress.
demo: $(SETUP)
	mkdir -p $(DEMO)
	$(PYTHON) -c "import fem_inpaint, skimage.data; fem_inpaint.write_image('$(DEMO)/clean.png', skimage.data.astronaut()[:256, 96:352])"
	$(FEM_INPAINT) noise $(DEMO)/clean.png $(DEMO)/noisy.png --sigma 0.05
	@$(MAKE) --no-print-directory --jobs=2 demo-adaptive demo-paper
	@cat $(DEMO)/paper.log
	@echo "The pictures are in $(DEMO)/."

demo-adaptive:
	$(FEM_INPAINT) encode $(DEMO)/noisy.png $(DEMO)/adaptive.fpi --ratio 40 --plot $(DEMO)/adaptive-sheet.png
	$(FEM_INPAINT) decode $(DEMO)/adaptive.fpi $(DEMO)/adaptive.png
	$(FEM_INPAINT) compare $(DEMO)/adaptive.png $(DEMO)/clean.png

demo-paper:
	@nice -n 19 $(MAKE) --no-print-directory demo-paper-steps >$(DEMO)/paper.log 2>&1 || { cat $(DEMO)/paper.log; false; }

demo-paper-steps:
	$(FEM_INPAINT) encode $(DEMO)/noisy.png $(DEMO)/paper.fpi --method l2-inc-t-e --plot $(DEMO)/paper-sheet.png
	$(FEM_INPAINT) decode $(DEMO)/paper.fpi $(DEMO)/paper.png
	$(FEM_INPAINT) compare $(DEMO)/paper.png $(DEMO)/clean.png

test: $(SETUP)
	$(PYTEST) -m "not long"

test-long: $(SETUP)
	$(PYTEST) -m long

# What depends on the version of DOLFINx or on the MPI: the core, the API and the series. Their
# default tests run on two ranks too, and these long ones on three.
DOLFINX_TESTS := core grid api fields io/mesh/test_function_files.py io/results/test_series_export.py runtime/test_libraries.py
RANK_TESTS := core/test_ownership.py core/operators/test_files.py fields/test_parallel.py

test-dolfinx: $(SETUP)
	$(PYTEST) -m "not long" --ignore-glob '*/test_raster_*' $(addprefix tests/,$(DOLFINX_TESTS))
	$(PYTEST) -m long $(addprefix tests/,$(RANK_TESTS))

lint: $(SETUP)
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy

docs: $(SETUP)
	$(PYTHON) -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir out/doctrees . out/site
	@echo "The site starts at out/site/index.html."

setup: $(SETUP)

docker-test:
	docker/test.sh

clean:
	rm -rf $(VENV) out build dist *.egg-info

ifneq ($(CONDA),)
$(VENV)/bin/python:
	@echo "Making $(VENV) with conda-forge's DOLFINx, by $(CONDA)"
	CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true "$(CONDA)" env create --quiet --prefix "$(abspath $(VENV))" --file $(ENVIRONMENT)
else
# A pyenv shim may exist and still fail, so each candidate is really run.
$(VENV)/bin/python:
	@version=$$(cat .python-version); pyenv=$${PYENV_ROOT:-$$HOME/.pyenv}/versions; \
	for python in python$$version "$$pyenv/$$version"*/bin/python python3 python3.13 python3.12 "$$pyenv"/3.*/bin/python; do \
	  if "$$python" -c 'import ensurepip, sys; sys.exit(not (3, 12) <= sys.version_info < (3, 15))' 2>/dev/null; then \
	    echo "Making $(VENV) with the community wheel of DOLFINx, and $$python: no conda client is in use"; \
	    exec "$$python" -m venv --clear $(VENV); \
	  fi; \
	done; \
	echo "This needs micromamba, mamba or conda, or else Python 3.12 to 3.14 with venv: see docs/install.md." >&2; \
	exit 1
endif

# A conda environment has no such script, and `conda activate` needs a hook in the shell.
$(VENV)/bin/activate: | $(VENV)/bin/python
	@test -e $@ || printf '%s\n' \
	  'if [ "$$(command -v deactivate)" = deactivate ]; then deactivate; fi' \
	  '_PATH_BEFORE_VENV=$$PATH' \
	  'deactivate() { PATH=$$_PATH_BEFORE_VENV; unset _PATH_BEFORE_VENV; unset -f deactivate; }' \
	  'export PATH="$(abspath $(VENV))/bin:$$PATH"' >$@

$(VENV)/.installed: pyproject.toml | $(VENV)/bin/activate
	$(VENV)/bin/python -m pip install --quiet --editable ".[$$(test -d $(VENV)/conda-meta || echo binary,)$(EXTRAS)]"
	$(VENV)/bin/python -m compileall -q fem_inpaint
	touch $@
