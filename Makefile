PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt
INSTALLED := .venv/.installed
DEV_INSTALLED := .venv/.dev-installed
INSTALL_DEV := $(INSTALL) -e ".[dev]"

# For a checkout that is tested once. uv is much faster, but knows nothing of pip's mirrors.
# Nothing is compiled until it is imported, which is then done once and not by every test process.
ifdef THROWAWAY
INSTALL_DEV := $(INSTALL) uv && $(BIN)/uv pip install --quiet --python $(BIN)/python \
	-c constraints.txt -e ".[dev]" || $(INSTALL_DEV) --no-compile
BEFORE_TESTS := bytecode
endif

# The tests start hundreds of processes, and without cached bytecode each compiles calrec again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo lowest test faults practice bench bench-short lint install browser bytecode

demo: $(INSTALLED)
	$(BIN)/calrec demo demo-lab

# Tries the lower bounds in pyproject.toml. Only wheels are taken: a bound that has to be compiled
# is of no use on a lab's PC. uv knows nothing of pip's mirror, so it is told.
LOWEST := .venv-lowest
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check -c constraints.txt uv
	index=$${PIP_INDEX_URL:-$$($(LOWEST)/bin/pip config get global.index-url 2>/dev/null)}; \
	$(LOWEST)/bin/uv pip install --python $(LOWEST)/bin/python $${index:+--default-index "$$index"} \
		--resolution lowest-direct --only-binary :all: --no-binary calrec -e ".[visa]"
	$(LOWEST)/bin/calrec demo $(LOWEST)/demo-lab

test: $(DEV_INSTALLED) browser $(BEFORE_TESTS)
	$(BIN)/pytest -q -n auto -m "not statistics"

# A test that cannot be imported is reported by the run that follows.
bytecode: $(DEV_INSTALLED)
	-$(BIN)/pytest --collect-only >/dev/null

# ptcal needs pandas, which pyarrow would then load into every calrec process, so they go apart.
bench bench-short: $(DEV_INSTALLED)
	$(INSTALL) --upgrade --no-deps --target .venv/peers pandas ptcal
	$(INSTALL) -e ".[bench]"
	$(BIN)/python -m compileall -q shared services cli
	cd tests && ../$(BIN)/python -m benchmarks $(if $(filter bench-short,$@),--short)

faults: $(DEV_INSTALLED)
	cd tests && ../$(BIN)/python -m faults.harness 200 7

practice: $(DEV_INSTALLED)
	PRACTICE_TRIALS=2000 $(BIN)/pytest -q tests/practice tests/compute/test_rates.py

lint: $(DEV_INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(DEV_INSTALLED)

# Without a browser, or the independent checkers of signatures, the other tests still run, so a
# failure here stops nothing.
browser:
	@command -v chromium >/dev/null && command -v chromedriver >/dev/null && \
	command -v pdfsig >/dev/null && command -v xmlsec1 >/dev/null || { \
		[ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null && apt-get update -qq && \
		DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
			-o DPkg::Lock::Timeout=300 chromium chromium-driver poppler-utils xmlsec1; \
	} || echo "Some tests will be skipped: install chromium, chromium-driver, poppler-utils and xmlsec1 to run them."

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) -e .
	touch $@

$(DEV_INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL_DEV)
	touch $(INSTALLED) $@
