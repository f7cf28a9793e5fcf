# `make help` lists the targets. Everything that is built goes under build/.

VERSION := $(shell sed -n 's/^\#define NOSH_VERSION "\(.*\)"/\1/p' daemon/common/wire/protocol.h)
SONAME := libnosh-sched.so.1
BUILD ?= build

NEEDED := libevent_core >= 2.1, jansson >= 2.14, libsystemd >= 242

PKG_CONFIG ?= pkg-config
OBJCOPY ?= objcopy
CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla -Wundef -Wwrite-strings -Wno-unused-parameter \
	-Wno-missing-field-initializers
# _TIME_BITS is left to the compiler, since it has to be as libevent was built.
LANGUAGE := -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -iquote daemon -iquote daemon/common \
	-iquote client -iquote client/noshctl -Iclient/lib
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(if $(WERROR),-Werror) -fPIC -fvisibility=hidden \
	$(shell $(PKG_CONFIG) --cflags libevent_core jansson libsystemd) $(CPPFLAGS) $(CFLAGS) $(INSTRUMENT)
LINK = $(CC) $(CFLAGS) $(INSTRUMENT) -Wl,--as-needed $(LDFLAGS)
DAEMON_LIBS = $(shell $(PKG_CONFIG) --libs libevent_core jansson libsystemd) -lm

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))
SHARED := $(call objects,$(wildcard $(addprefix daemon/common/,base/*.c calendar/*.c wire/*.c)))
DAEMON := $(call objects,$(wildcard daemon/*/*.c daemon/common/*/*.c))
# What noshctl and the starter draw on. From an archive, each gets only what it uses.
CLIENT := $(call objects,$(wildcard $(addprefix client/,jobs/*.c jobs/apply/*.c jobs/files/*.c jobs/runner/*.c \
	power/*.c report/*.c shared/*.c typed/*.c) daemon/common/core/*.c daemon/server/settings.c)) $(SHARED)
CLIENT_LIBS = $(shell $(PKG_CONFIG) --libs jansson libsystemd) -lm
LIBRARY := $(call objects,$(wildcard client/lib/*.c) \
	daemon/common/base/text.c $(addprefix daemon/common/wire/,protocol.c scan.c socket.c))

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean demo deb help version

all: $(addprefix $(BUILD)/,nosh-sched noshctl nosh-starter libnosh-sched.so libnosh-sched.a) ## Build the daemon, noshctl and the library

$(BUILD)/obj/%.o: %.c Makefile | $(BUILD)/.has-libraries
	@mkdir -p $(@D)
	@echo "CC $@"
	@$(COMPILE) -MMD -MP -c $< -o $@

$(BUILD)/.has-libraries:
	@$(PKG_CONFIG) --print-errors --short-errors --exists '$(NEEDED)' || { \
		echo "It needs pkg-config and $(NEEDED). On Debian, run: scripts/need build" >&2; exit 1; }
	@mkdir -p $(@D) && touch $@

$(BUILD)/nosh-sched: $(call objects,daemon/main.c) $(DAEMON)
	@echo "LD $@"
	@$(LINK) $^ $(DAEMON_LIBS) -o $@

$(BUILD)/obj/client.a: $(CLIENT)
	@rm -f $@ && $(AR) qcs $@ $^

$(BUILD)/noshctl: $(call objects,$(wildcard client/noshctl/*.c)) $(BUILD)/obj/client.a
	@echo "LD $@"
	@$(LINK) $^ $(CLIENT_LIBS) -o $@

$(BUILD)/nosh-starter: $(call objects,$(wildcard client/jobs/starter/*.c)) $(BUILD)/obj/client.a
	@echo "LD $@"
	@$(LINK) $^ $(CLIENT_LIBS) -o $@

$(BUILD)/libnosh-sched.so: $(LIBRARY)
	@echo "LD $@"
	@$(LINK) -shared -Wl,-soname,$(SONAME) $^ -o $(BUILD)/$(SONAME)
	@ln -sf $(SONAME) $@

# One object with its inner symbols made local, so that the archive too exports only nosh_ names.
$(BUILD)/libnosh-sched.a: $(LIBRARY)
	@echo "AR $@"
	@$(CC) -r -nostdlib $^ -o $(BUILD)/obj/libnosh-sched.o
	@$(OBJCOPY) --localize-hidden $(BUILD)/obj/libnosh-sched.o
	@rm -f $@ && $(AR) rcs $@ $(BUILD)/obj/libnosh-sched.o

demo: ## Show a catch-up after a power cut, in a scratch directory
	@scripts/need build
	@$(MAKE) -s $(PARALLEL) all >/dev/null
	@scripts/demo $(BUILD)

RELEASES ?= 12 13
ARCHES ?= amd64 arm64 armhf

deb: ## Build packages in build/deb (RELEASES="12 13" ARCHES="amd64 arm64 armhf")
	@scripts/make-deb $(foreach release,$(RELEASES),$(addprefix $(release)-,$(ARCHES)))

clean: ## Remove build/
	rm -rf --one-file-system $(BUILD)

version:
	@echo $(VERSION)

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' $(filter-out %.d,$(MAKEFILE_LIST)) | \
		awk -F'|' '{ printf "  %-10s %s\n", $$1, $$2 }'

PARALLEL = --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

include scripts/install.mk
-include tests/tests.mk
-include $(wildcard $(BUILD)/obj/*/*.d $(BUILD)/obj/*/*/*.d $(BUILD)/obj/*/*/*/*.d)
