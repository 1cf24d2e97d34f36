# Every target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
# A virtual screen where there can be one, so that no test opens a window on yours.
SCREEN := sh scripts/on-screen.sh

# Keep the stamps that only other stamps ask for.
.SECONDARY:
.PHONY: demo gui test test-lowest kernels check wheels screenshots benchmarks weights system-libraries

demo: .venv/has-core kernels
	$(BIN)/python examples/coins.py out

gui: .venv/has-qt kernels system-libraries
	$(BIN)/python -m napari_csc.widgets

test: .venv/has-test kernels system-libraries
	@sh scripts/system-libraries.sh chromium || echo "With no Chromium, the report is not rendered."
	$(SCREEN) $(BIN)/python -m pytest

# The same tests, on the lowest versions that pyproject.toml allows.
LOWEST := .venv/lowest
test-lowest: $(LOWEST)/has-test system-libraries
	$(SCREEN) $(LOWEST)/bin/python -m pytest

kernels: .venv/has-kernels

# Numba compiles the kernels here, so that no first run waits for that.
KERNELS := $(shell grep -rlE --include='*.py' '^@kernel|^def kernel' src)
.venv/has-kernels: $(KERNELS) | .venv/has-core
	$(BIN)/python scripts/kernels.py
	@touch $@

$(LOWEST)/has-test: pyproject.toml | $(BIN)/pip
	sh scripts/install.sh .venv uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(LOWEST) --resolution lowest-direct \
		--editable ".[test]"
	@touch $@

check: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/npe2 validate napari-csc
	$(BIN)/lint-imports

# Whether each system and version of Python can install it with no compiler. This asks the index.
wheels: | $(BIN)/pip
	sh scripts/install.sh .venv uv
	UV=$(BIN)/uv sh scripts/wheels.sh

screenshots: .venv/has-qt system-libraries
	cd "$$(mktemp -d)" && NAPARI_CSC_RECOVERY=recovery PYTHONPATH="$(CURDIR)/tests" \
		sh "$(CURDIR)/scripts/on-screen.sh" \
		"$(CURDIR)/$(BIN)/python" "$(CURDIR)/tests/journeys/manual.py" loop movie plate tutorial teaching \
		--pictures "$(CURDIR)/docs/images"
	$(BIN)/python docs/strips.py

# make benchmarks CASES=folder DATA=folder
benchmarks: .venv/has-benchmark .venv/has-qt kernels system-libraries
	$(BIN)/python benchmarks/accuracy.py "$(DATA)"
	$(BIN)/python benchmarks/whole_shapes.py "$(CASES)" "$(DATA)"
	$(BIN)/python benchmarks/clicks.py "$(DATA)"
	$(BIN)/python benchmarks/sizes.py "$(DATA)"
	$(BIN)/python benchmarks/volumes.py
	$(BIN)/python benchmarks/tracks.py "$(DATA)"
	$(BIN)/python benchmarks/measurements.py "$(DATA)"
	$(BIN)/python benchmarks/teaching.py "$(DATA)"
	$(BIN)/python benchmarks/waits.py "$(DATA)"
	$(BIN)/python benchmarks/speed.py "$(CASES)"
	$(BIN)/python benchmarks/paper.py "$(CASES)"
	$(BIN)/python benchmarks/words.py "$(CASES)"
	$(BIN)/python benchmarks/scale.py "$(DATA)"
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/formats.py "$(DATA)/formats"
	$(BIN)/python benchmarks/plates.py "$(DATA)"
	$(BIN)/python benchmarks/random_plates.py
	$(SCREEN) $(BIN)/python benchmarks/window.py
	$(SCREEN) $(BIN)/python benchmarks/deleting.py

# make weights DATA=folder trains the newest weights from the last, on generated scenes and the real
# sets in that folder. It takes under three hours on two cores, and resumes from its .pt files.
WEIGHTS := src/napari_csc/models/weights
weights: .venv/has-train kernels
	@test -d "$(DATA)" || { echo "Name the folder of real training sets: make weights DATA=folder"; exit 1; }
	printf '%s\n' train outliner | xargs -P 2 -I @ $(BIN)/python training/@.py "$(DATA)" $(WEIGHTS)
	$(BIN)/python training/scorer.py "$(DATA)" $(WEIGHTS)
	$(BIN)/python training/sizer.py "$(DATA)" $(WEIGHTS)
	$(BIN)/python training/confidence.py "$(DATA)" $(WEIGHTS)

system-libraries:
	@sh scripts/system-libraries.sh

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/pip
	sh scripts/install.sh .venv --editable ".$(if $(filter core,$*),,[$*])"
	$(BIN)/python -m compileall -q src
	@touch $@
