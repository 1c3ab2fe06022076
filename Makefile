PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PYTEST := python -m pytest -n logical --maxprocesses 8

.PHONY: demo test test-all test-oldest lint docs builds plugin scan benchmark

demo: $(VENV)/.has-base
	mkdir -p demo
	$(BIN)/geokrige grid sample_shapefiles/meuse.shp demo/zinc.tif --field zinc \
		--mask sample_shapefiles/meuse_outline.shp --report demo/zinc.html --overwrite
	@echo "The map is $(CURDIR)/demo/zinc.tif. Open demo/zinc.html in a browser to see it."

test: $(VENV)/.has-test
	$(BIN)/$(PYTEST) -m "not slow"

test-all: $(VENV)/.has-test
	$(BIN)/$(PYTEST)

# The tests in QGIS use QGIS's own libraries, so they are not repeated.
test-oldest:
	.ci/oldest $(VENV)/oldest
	$(VENV)/oldest/bin/$(PYTEST) -m "not slow" --ignore tests/qgis -W ignore::DeprecationWarning

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.has-base
	$(BIN)/python docs/options.py

builds: $(VENV)/.created
	tests/qgis/builds.sh $(VENV)/builds

plugin:
	$(PYTHON) qgis_plugin/build.py dist

scan: plugin $(VENV)/.has-scan
	$(BIN)/python .ci/scan.py dist/geokrige_qgis.zip

benchmark: $(VENV)/.has-benchmark
	$(BIN)/python -m benchmarks.speed

$(VENV)/.created:
	$(PYTHON) -m venv $(VENV)
	touch $@

# One stamp for each set of optional dependencies in pyproject.toml.
$(VENV)/.has-%: pyproject.toml $(VENV)/.created
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter base,$*),,[$*])"
	touch $@
