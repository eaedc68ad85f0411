# Each target sets up the virtual environments that it needs.

# Folders of third-party material, for `bench` and `test-gui` only.
SHARED ?= ../shared
BLENDER_GUI ?= $(SHARED)/tools/blender-gui
GUI_MESH ?= $(SHARED)/meshes/spot.obj
GUI_ASSETS ?= $(SHARED)/assets

# The Blender tests run on these beside 4.5; the zip is also installed on the rest.
BLENDERS ?= 4.2 5.0 newest
ZIP_BLENDERS ?= 4.2.0 4.3 4.4 5.1 5.2

# The browser of `test-web`: a name on the PATH, or a path.
CHROMIUM ?= chromium

PYTHON := .venv/bin/python
ENV := .venv/.ready
RECIPE := pyproject.toml tools/make-env

.PHONY: demo demo-web test lint dist test-all test-versions test-web test-gui bench paper gallery
.PRECIOUS: .venv-%/.ready

demo: $(ENV)
	$(PYTHON) examples/hero.py --output build/demo --stills 4 --width 840

demo-web: $(ENV)
	tools/make-web build/web
	$(PYTHON) examples/web/export.py build/web/example
	$(PYTHON) -m http.server --bind 127.0.0.1 --directory build/web

test: $(ENV)
	$(PYTHON) -m pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(ENV)
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	mkdir -p build/mypy && ln -sfn ../.. build/mypy/surface_transport
	$(PYTHON) -m mypy

dist: $(ENV)
	$(PYTHON) tools/dist.py

test-all: test test-versions test-web

test-versions: $(BLENDERS:%=test-blender-%) $(ZIP_BLENDERS:%=test-zip-%)

test-blender-%: .venv-%/.ready
	.venv-$*/bin/python -m pytest tests/dot_addon tests/released tests/package/test_zip.py $(ARGS)

test-zip-%: .venv-%/.ready
	.venv-$*/bin/python -m pytest tests/package/test_zip.py $(ARGS)

test-web: $(ENV)
	CHROMIUM="$(CHROMIUM)" tools/make-web build/web --with-browser
	CHROMIUM="$$(command -v "$(CHROMIUM)")" $(PYTHON) -m pytest tests/web/test_page.py $(ARGS)

test-gui: $(ENV)
	$(PYTHON) tests/gui/run.py --blender $(BLENDER_GUI) --mesh $(GUI_MESH) \
		--assets $(GUI_ASSETS) --output build/gui

bench: $(ENV)
	SHARED=$(SHARED) $(PYTHON) -m benchmarks $(ARGS)

paper: $(ENV)
	$(PYTHON) -m benchmarks.paper $(ARGS)

gallery: $(ENV)
	$(PYTHON) tools/gallery.py $(ARGS)

$(ENV): $(RECIPE)
	tools/make-env .venv 4.5 test,dev
	touch $@

.venv-%/.ready: $(RECIPE)
	tools/make-env .venv-$* $*
	touch $@
