PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
# reticulate looks for a file of exactly this name.
VENV_PYTHON := $(BIN)/python$(if $(filter Windows_NT,$(OS)),.exe)
EXTRAS := dask,excel,opthsic,parquet,plot,rds,sas,dev
SURVSET := build/survset
# A folder with the Biofeedback data and the trials. Without one, the tests that need it skip.
override KLR_DATA := $(abspath $(or $(KLR_DATA),$(wildcard ../shared/data)))
export KLR_DATA

HAS_R := $(shell command -v Rscript)
# The newest rpy2 installs on an R before 4.5, and then fails on import. RPY2_3_6 is the last that does not.
HAS_OLD_R = $(if $(HAS_R),$(shell Rscript -e 'if (getRversion() < "4.5") cat("yes")'))
RPY2 = $(if $(HAS_OLD_R),rpy2==3.5.17,rpy2>=3.6)
RPY2_3_6 := rpy2==3.6.6 rpy2-rinterface==3.6.5 rpy2-robjects==3.6.4
R_NEEDS := c("broom", "knitr", "reticulate", "rmarkdown", "survival", "testthat")
HAS_R_NEEDS = $(if $(HAS_R),$(shell Rscript -e 'if (all($(R_NEEDS) %in% .packages(TRUE))) cat("yes")'))

.PHONY: demo setup test test-python test-r test-rpy2 test-rpy2-3.6 test-lowest lint bench bench-real docs check-install install-r

demo: $(VENV)/installed
	"$(VENV_PYTHON)" -c 'import klr; print(klr.kernel_logrank("Surv(time, status) ~ age + perfor", klr.datasets.load_colon(), rng=1))'
	"$(BIN)/klr" reproduce table1

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/pip" install --quiet --editable .
	touch $@

$(VENV)/developing: $(VENV)/installed
	"$(BIN)/pip" install --quiet --editable ".[$(EXTRAS)]" $(if $(HAS_R),"$(RPY2)")
	touch $@

setup: $(VENV)/developing

test: test-r test-python

test-python: setup
	"$(BIN)/pytest" --numprocesses logical --maxprocesses 4 --dist worksteal

# An old R's environment has rpy2 3.5, so the bridge is tested again on 3.6, from a folder of its own.
test-rpy2: setup
	$(if $(HAS_OLD_R),$(MAKE) test-rpy2-3.6,@echo 'Skipping the second rpy2: it needs an R before 4.5.')

test-rpy2-3.6: $(VENV)/rpy2-3.6/rpy2/__init__.py
	PYTHONPATH="$(abspath $(VENV))/rpy2-3.6" "$(BIN)/pytest" tests/r/test_bridge.py tests/r/test_package.py::test_save_rds_writes_what_the_r_package_returns

# rpy2 3.6 is a namespace package, and without this file would lose to the environment's own.
$(VENV)/rpy2-3.6/rpy2/__init__.py:
	"$(BIN)/pip" install --quiet --no-deps --upgrade --target "$(VENV)/rpy2-3.6" $(RPY2_3_6)
	touch $@

test-r: setup
	$(if $(or $(HAS_R_NEEDS),$(CI)),RETICULATE_PYTHON="$(VENV_PYTHON)" bash .ci/check-r-package,@echo 'Skipping the R package: it needs R with $(R_NEEDS).')

test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	sed -n '/^dependencies/,/^dev = /p' pyproject.toml | grep -o '[A-Za-z0-9_-]*>=[0-9.]*' | sed 's/>=/==/' > build/lowest/pins.txt
	build/lowest/bin/pip install --quiet --constraint build/lowest/pins.txt --editable ".[$(EXTRAS)]" $(if $(HAS_R),rpy2)
	build/lowest/bin/pytest -W ignore::DeprecationWarning # old libraries warn about their newer dependencies

lint: setup
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"
	$(if $(or $(HAS_R),$(CI)),bash .ci/lint-r-package,@echo 'Skipping lintr: R is not installed.')

bench: setup
	"$(VENV_PYTHON)" -m benchmarks.speed

bench-real: setup $(SURVSET)/SurvSet
	PYTHONPATH="$(CURDIR)/$(SURVSET)" "$(VENV_PYTHON)" -m benchmarks.real_studies $(PARTS)

# Only this benchmark needs the cohorts, so they have a folder of their own and leave the environment as it is.
$(SURVSET)/SurvSet:
	"$(BIN)/pip" install --quiet --no-deps --target "$(SURVSET)" SurvSet==0.2.11

# Runs the examples in the README, the manual and the vignettes, and writes their output and figures back.
docs: setup
	mkdir -p .r-library && R CMD INSTALL --library=.r-library r-wrapper
	R_LIBS="$(CURDIR)/.r-library" "$(VENV_PYTHON)" -m vignettes.render README.md docs/*.md vignettes/*.md

check-install: setup
	PYTHON="$(VENV_PYTHON)" bash .ci/check-install $(FROM)

install-r:
	Rscript r-wrapper/install.R
