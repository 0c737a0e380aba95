PYTHON ?= python3
BIN := .venv/bin
# Debian puts mosquitto where an ordinary user's PATH does not look.
export PATH := $(PATH):/usr/sbin

.PHONY: demo test lint bench

demo: .venv/.installed
	@command -v mosquitto >/dev/null || $(MAKE) --no-print-directory .venv/.broker \
		|| echo "No broker could be installed; the demo goes on without one."
	@$(BIN)/cavityqc demo --state-dir .demo --rods 60 --web 0 $(ARGS)

test:
	@echo "Whatever is missing of these is installed first:"
	@echo "  into .venv, by pip: cavityqc, and the tools under [dev] in pyproject.toml"
	@echo "  into tests/peers, by npm: the packages of its package.json"
	@echo "  into the system, by sudo apt-get: python3-venv nodejs npm mosquitto git systemd mbpoll"
	@echo "    poppler-utils chromium chromium-driver fonts-dejavu-core"
	@$(MAKE) --no-print-directory --silent .venv/.dev tests/peers/node_modules/.installed
	@scripts/need mosquitto mosquitto
	@scripts/need git git
	@scripts/need systemd-analyze systemd
	@scripts/need mbpoll mbpoll
	@scripts/need pdftotext poppler-utils
	@scripts/need chromedriver chromium chromium-driver fonts-dejavu-core
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

bench: .venv/.dev
	@scripts/need mosquitto mosquitto
	$(BIN)/python -m tests.benchmarks $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

tests/peers/node_modules/.installed: tests/peers/package.json
	@scripts/need npm nodejs npm
	cd tests/peers && npm install --no-audit --no-fund --no-package-lock --ignore-scripts --silent
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "cavityqc needs Python 3.11 or later: run make PYTHON=/path/to/it"; exit 1; }
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/need - python3-venv ca-certificates
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing cavityqc into .venv"
	$(BIN)/pip install --quiet --editable .
	@$(BIN)/python -m compileall -q cavityqc firmware_host services
	@touch $@

.venv/.broker: .venv/.installed
	$(BIN)/pip install --quiet --editable '.[broker]'
	@touch $@

.venv/.dev: .venv/.installed
	$(BIN)/pip install --quiet --editable '.[broker,dev]'
	@touch $@
