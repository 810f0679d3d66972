# `make demo` and `make test` each do their own set-up, in .venv.
# To use a Python that already has DOLFINx: make test PYTHON=python3

VENV := .venv
PYTHON ?= $(VENV)/bin/python
SETUP := $(if $(filter $(VENV)/%,$(PYTHON)),$(VENV)/.installed)
FEM_INPAINT := $(PYTHON) -m fem_inpaint
DEMO := out/demo

.PHONY: demo demo-adaptive demo-paper demo-paper-steps test test-long lint docs setup docker-test clean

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
	$(PYTHON) -m pytest -n 2 --dist worksteal -m "not long"

test-long: $(SETUP)
	$(PYTHON) -m pytest -n 2 --dist worksteal -m long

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

# A pyenv shim may exist and still fail, so each candidate is really run.
$(VENV)/bin/python:
	@for python in python3 python3.13 python3.12 python3.14 "$${PYENV_ROOT:-$$HOME/.pyenv}"/versions/3.*/bin/python; do \
	  if "$$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then \
	    echo "Making $(VENV) with $$python"; exec "$$python" -m venv --clear $(VENV); \
	  fi; \
	done; \
	echo "The DOLFINx wheel needs Python 3.12 or newer with venv. Install one, for example with" \
	  "'pyenv install 3.13' or 'apt install python3-venv python3-dev', or see docs/install.md." >&2; \
	exit 1

$(VENV)/.installed: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable '.[binary,test,lint,docs]'
	$(VENV)/bin/python -m compileall -q fem_inpaint
	touch $@
