PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
EXTRAS := cluster,multiagent,docs,dev

.PHONY: run test lint docs wheel clients floors bench install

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

# The manual as a site, in site/. A broken link fails the build.
docs: $(READY)
	$(BIN)/mkdocs build --strict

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

# torch goes first and by itself, so that no other package chooses which build of it to fetch. A system without
# the pinned torch seldom has the other pins, so it gets what pyproject.toml allows. PINNED=1 forbids that.
$(READY): pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	if $(BIN)/pip install -q -c requirements.txt torch==2.13.0; then \
	  $(BIN)/pip install -q -r requirements.txt -e '.[train,$(EXTRAS)]'; \
	elif [ -n "$(PINNED)" ]; then \
	  exit 1; \
	elif echo "Trying another version of torch." && $(BIN)/pip install -q -e '.[train,$(EXTRAS)]'; then \
	  true; \
	else \
	  echo "Going on without torch, which only PPO, SAC and StorageTorchEnv need."; \
	  $(BIN)/pip install -q -e '.[$(EXTRAS)]'; \
	fi
	touch $@
