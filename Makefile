PYTHON ?= python3
BIN := .venv/bin
RUST := Cargo.toml Cargo.lock $(shell find src -type f)
export PYO3_PYTHON := $(abspath $(BIN)/python)

.PHONY: demo test lint bench wheel clean

demo: .venv/built
	$(BIN)/sparsechaos demo frame --out demo-output

test: lint
	cargo test --quiet
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/built .venv/extra-dev
	cargo fmt --check
	cargo clippy --quiet --features python --all-targets -- -D warnings
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest sparsechaos._core
	$(BIN)/lint-imports

# One script at a time, so that none disturbs another's times. A failure is reported at the end.
bench: .venv/built .venv/extra-bench
	@failed=; for name in kernels smolyak speed accuracy growth workers; do \
		printf '\n## %s.py\n\n' $$name; \
		$(BIN)/python benches/$$name.py || failed="$$failed $$name.py"; \
	done; \
	test -z "$$failed" || { echo "Failed:$$failed" >&2; exit 1; }

wheel: $(BIN)/maturin
	$(BIN)/maturin build --release --sdist --out dist

clean:
	rm -rf .venv target dist demo-output python/sparsechaos/*.so

$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check "maturin>=1.9.4,<2"

# An editable install, in release mode. The build backend looks for maturin on the path.
INSTALL := PATH="$(abspath $(BIN)):$$PATH" $(BIN)/pip install --quiet --disable-pip-version-check --no-build-isolation

.venv/built: pyproject.toml $(RUST) | $(BIN)/maturin
	$(INSTALL) --editable .
	touch $@

.venv/extra-%: pyproject.toml | $(BIN)/maturin
	$(INSTALL) --editable ".[$*]"
	touch $@
