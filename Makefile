PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: run test lint wheel clients floors bench install

# Trains from a bad start to the proved optimum, then scores the shipped policies on GB weather.
run: $(READY)
	$(BIN)/storegym train theorem5 --config configs/training/skewed-start.toml --out runs/make-run --force
	$(BIN)/storegym evaluate gb-net-zero --reference --workers 2

test: lint
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

# Installs a wheel that is built from the sdist into a clean environment, and uses it there.
wheel: $(READY)
	bash tests/check_wheel.sh

# The clients that are too heavy for `test`: TorchRL, Minari and sb3-contrib.
clients: $(READY)
	$(BIN)/pip install -q --no-deps -r tests/clients/requirements.txt
	$(BIN)/pytest -q -n 2 --dist loadfile tests/clients

# Tests with the oldest versions that pyproject.toml allows.
floors:
	PYTHON=$(PYTHON) bash tests/check_floors.sh

# Speed beside peers. Run it on an idle machine.
bench: $(READY)
	$(BIN)/pip install -q --no-deps -r tests/speed/requirements.txt
	PYTHONPATH=tests $(BIN)/python tests/speed/bench.py $(SECTIONS)

install: $(READY)

# torch goes first and by itself, so that no other package chooses which build of it to fetch.
$(READY): pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c requirements.txt torch==2.13.0
	$(BIN)/pip install -q -r requirements.txt -e '.[train,cluster,multiagent,dev]'
	touch $@
