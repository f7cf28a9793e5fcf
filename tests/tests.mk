# The test programs, and the targets that run them. docs/guarantees.md says what each one shows.

SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
CHECK_LIBS = $(shell $(PKG_CONFIG) --libs check)
FUZZ_TARGETS := $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_DRIVER ?= $(call objects,tests/fuzz/replay.c)
FUZZ_SECONDS ?= 300

.PHONY: test test-programs fuzzers test-long test-arm test-pins test-vm fuzz coverage lint bench

test-programs: all fuzzers $(addprefix $(BUILD)/tests/,unit boots library released ledger manager heat farm \
	faults.so chip.so cut.so allocations.so lockstep.so)
fuzzers: $(addprefix $(BUILD)/tests/fuzz_,$(FUZZ_TARGETS))

define link
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(LINK) $^ $(1) -o $@
endef

$(BUILD)/tests/unit: $(call objects,$(wildcard tests/unit/*.c)) $(DAEMON)
	$(call link,$(CHECK_LIBS) $(DAEMON_LIBS))

# world.c comes first, so that its clocks take the place of the daemon's.
$(BUILD)/tests/boots: $(call objects,$(wildcard tests/boots/*.c) tests/unit/main.c tests/unit/rig.c) $(DAEMON)
	$(call link,-z muldefs $(CHECK_LIBS) $(DAEMON_LIBS))

$(BUILD)/tests/library: $(call objects,tests/unit/main.c $(wildcard tests/library/test_*.c) client/examples/farm.c \
	daemon/common/base/text.c) $(BUILD)/libnosh-sched.a
	$(call link,$(CHECK_LIBS))

$(BUILD)/tests/manager: $(call objects,tests/tools/manager.c)
	$(call link,$(CLIENT_LIBS))

$(BUILD)/tests/ledger: $(call objects,tests/tools/ledger.c) $(BUILD)/libnosh-sched.a
	$(call link,)

$(BUILD)/tests/heat: $(call objects,client/examples/heat.c) $(BUILD)/libnosh-sched.so
	$(call link,-Xlinker -rpath=$(abspath $(BUILD)))

$(BUILD)/tests/farm: $(call objects,client/examples/farm.c client/examples/farm_terminal.c) $(BUILD)/libnosh-sched.a
	$(call link,)

$(BUILD)/tests/released: $(call objects,tests/library/released.c) $(BUILD)/libnosh-sched.so
	$(call link,-Xlinker -rpath=$(abspath $(BUILD)))

$(BUILD)/tests/fuzz_%: $(call objects,tests/fuzz/fuzz_%.c tests/fuzz/stage.c) $(FUZZ_DRIVER) $(DAEMON) $(LIBRARY)
	$(call link,$(DAEMON_LIBS) $(FUZZ_LIBS))

$(addprefix $(BUILD)/tests/fuzz_,history job_file schedule): $(BUILD)/obj/client.a

$(BUILD)/tests/%.so: tests/tools/%.c
	@mkdir -p $(@D)
	@echo "CC $@"
	@$(CC) $(filter-out -D_FILE_OFFSET_BITS=64,$(LANGUAGE)) $(WARNINGS) -Werror -O2 -fPIC -shared $< -o $@

submake = $(MAKE) -s $(PARALLEL) WERROR=1 $(1) >/dev/null

test: ## Run the unit suites and the scenarios, plain and under ASan and UBSan
	@scripts/need build test
	@echo "Building, plain and with sanitizers"
	@$(call submake,test-programs)
	@$(call submake,test-programs BUILD=$(BUILD)/asan CFLAGS="-O1 -g" INSTRUMENT="$(SANITIZE)")
	@tests/run $(BUILD) $(BUILD)/asan

test-long: ## Run the long forms: the models, a year of windows, 10,000 kills and a soak
	@scripts/need build test
	@$(call submake,test-programs)
	@NOSH_LONG=1 NOSH_BUILD=$(abspath $(BUILD)) /usr/bin/python3 -m pytest -s -m scalable tests/scenarios

test-arm: ## Build the ARM packages, and run them and the unit suites under qemu-user
	@tests/run-arm

test-pins: ## End jobs that switch pins in every way, under systemd in a container (NOSH_LONG=1 for more)
	@tests/pins/run

test-vm: ## Run the package under systemd in QEMU, with the DS3231 driver and power cuts
	@tests/vm/run

coverage: ## Measure line coverage of daemon/ and client/; fails below 90%
	@scripts/need build test coverage
	@$(call submake,test-programs BUILD=$(BUILD)/coverage CFLAGS="-O0 -g" INSTRUMENT=--coverage)
	@find $(BUILD)/coverage -name '*.gcda' -delete
	@tests/run $(BUILD)/coverage
	@gcovr --filter daemon/ --filter client/ --fail-under-line 90 --print-summary $(BUILD)/coverage

fuzz: ## Fuzz each parser for FUZZ_SECONDS (300) with libFuzzer
	@scripts/need build fuzz
	@$(call submake,fuzzers BUILD=$(BUILD)/fuzz CC=clang CFLAGS="-O1 -g" FUZZ_DRIVER= \
		FUZZ_LIBS=-fsanitize=fuzzer INSTRUMENT="$(SANITIZE) -fsanitize=fuzzer-no-link")
	@tests/fuzz/run $(BUILD)/fuzz $(FUZZ_SECONDS) $(FUZZ_TARGETS)

lint: ## Run the formatters, linters and type checks
	@scripts/need build lint
	@scripts/lint $(LANGUAGE) $(WARNINGS)

$(BUILD)/bench/%: $(call objects,tests/bench/%.c) $(filter-out %/compact.o,$(SHARED))
	$(call link,-lm $(if $(filter slowdisk,$*),-lfuse3))

bench: ## Measure it beside a bare timerfd, systemd and Redis (as root; PARTS=... for some)
	@scripts/need build test guest container bench
	@$(call submake,all $(BUILD)/tests/chip.so $(addprefix $(BUILD)/bench/,floor reader pump stamp slowdisk slots))
	@/usr/bin/python3 tests/bench/main.py $(PARTS)
