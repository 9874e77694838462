PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv-oldest/bin
MATHEMATICS := $(addprefix Testing/,bases/test_harmonics.py bases/test_polar_fourier.py \
	sampling/test_rings.py transforms noise odf/test_deconvolution.py odf/test_odfs.py \
	odf/test_peaks.py odf/test_tensor.py simulation/test_simulation.py \
	corrections/alignment/test_parts.py reconstruction/test_reconstruct.py tracts/test_tracking.py)

.PHONY: demo test lint test-newest test-oldest test-slicer bench

demo: .venv/run
	$(BIN)/nsht demo -o demo --force

test: lint test-newest test-oldest

lint: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-newest: .venv/test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

# Slicer 5.10's NumPy and SciPy, and the package installed from a wheel instead of in place.
test-oldest: .venv/run
	$(PYTHON) -m venv .venv-oldest
	rm -rf build
	$(OLDEST)/pip install -q . -r Testing/oldest.txt
	cd .venv-oldest && bin/nsht demo --force
	OPENBLAS_NUM_THREADS=1 $(OLDEST)/pytest -q -n auto --maxprocesses 4 $(MATHEMATICS)

test-slicer:
	@test -n "$(SLICER)" || { echo "Name Slicer's launcher: make test-slicer SLICER=..."; exit 2; }
	$(PYTHON) Testing/run_in_slicer.py "$(SLICER)"

bench: .venv/test
	$(BIN)/python Testing/benchmarks/peers.py
	$(BIN)/python Testing/benchmarks/pipeline.py
	$(BIN)/python Testing/benchmarks/accuracy.py
	$(BIN)/python Testing/benchmarks/scaling.py
	$(BIN)/python Testing/benchmarks/alignment.py
	$(BIN)/python Testing/benchmarks/tracts.py
	$(BIN)/python Testing/benchmarks/glyphs.py
	$(BIN)/python Testing/benchmarks/freezes.py

.venv/run: pyproject.toml
	$(PYTHON) -c "import ensurepip" 2>/dev/null || sh .ci/install-debian python3 python3-venv
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/test: .venv/run Testing/debian-packages.txt
	sh .ci/install-debian $$(cat Testing/debian-packages.txt)
	$(BIN)/pip install -q -e ".[test]"
	touch $@
