# make install and make uninstall.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
SBINDIR ?= $(PREFIX)/sbin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSCONFDIR ?= $(if $(DESTDIR)$(filter /usr /usr/local,$(PREFIX)),/etc,$(PREFIX)/etc)
# systemd looks for the programs that it runs at a suspend or a shutdown in this one place.
HOOKDIR ?= $(if $(DESTDIR)$(filter /usr /usr/local,$(PREFIX)),/lib,$(PREFIX)/lib)/systemd

# noshctl finds it from its own place.
LIBEXECDIR := $(abspath $(BINDIR)/../libexec/nosh-sched)
SETTINGS := $(SYSCONFDIR)/nosh-sched/nosh-sched.conf
SYSUSERS := $(PREFIX)/lib/sysusers.d/nosh-sched.conf

# Each row is MODE:SOURCE:TARGET. A source that ends in .in has its @NAMES@ filled in.
INSTALLED = \
	755:$(BUILD)/nosh-sched:$(SBINDIR)/nosh-sched \
	755:$(BUILD)/noshctl:$(BINDIR)/noshctl \
	755:$(BUILD)/nosh-starter:$(LIBEXECDIR)/nosh-starter \
	644:$(BUILD)/$(SONAME):$(LIBDIR)/$(SONAME) \
	644:$(BUILD)/libnosh-sched.a:$(LIBDIR)/libnosh-sched.a \
	644:client/lib/nosh-sched.h:$(INCLUDEDIR)/nosh-sched.h \
	644:client/lib/nosh-sched.pc.in:$(LIBDIR)/pkgconfig/nosh-sched.pc \
	644:units/nosh-sched.service.in:$(UNITDIR)/nosh-sched.service \
	644:units/nosh-sched.socket:$(UNITDIR)/nosh-sched.socket \
	644:units/nosh-sched-sleep.service.in:$(UNITDIR)/nosh-sched-sleep.service \
	644:units/nosh-sched-restore.service.in:$(UNITDIR)/nosh-sched-restore.service \
	644:units/nosh-sched-apply.service.in:$(UNITDIR)/nosh-sched-apply.service \
	644:units/nosh-sched-alarm.service.in:$(UNITDIR)/nosh-sched-alarm.service \
	644:units/nosh-sched-date.service.in:$(UNITDIR)/nosh-sched-date.service \
	644:units/nosh-sched-clock.path:$(UNITDIR)/nosh-sched-clock.path \
	644:units/nosh-sched-clock.service.in:$(UNITDIR)/nosh-sched-clock.service \
	755:units/power-hook.in:$(HOOKDIR)/system-shutdown/nosh-sched \
	755:units/power-hook.in:$(HOOKDIR)/system-sleep/nosh-sched \
	644:units/realtime.conf:$(DATADIR)/nosh-sched/realtime.conf \
	644:conf/config.txt:$(DATADIR)/nosh-sched/config.txt \
	755:client/examples/wittypi4-alarm:$(DATADIR)/nosh-sched/wittypi4-alarm \
	644:conf/nosh-sched.sysusers:$(SYSUSERS) \
	644:conf/nosh-sched.preset:$(PREFIX)/lib/systemd/system-preset/50-nosh-sched.preset \
	644:conf/nosh-sched.catalog:$(PREFIX)/lib/systemd/catalog/nosh-sched.catalog \
	644:client/noshctl/completion.bash:$(DATADIR)/bash-completion/completions/noshctl \
	$(foreach page,$(wildcard docs/man/*), \
		644:$(page):$(DATADIR)/man/man$(subst .,,$(suffix $(page)))/$(notdir $(page)))

FILL_IN = sed -e 's|@BINDIR@|$(BINDIR)|; s|@SBINDIR@|$(SBINDIR)|; s|@LIBDIR@|$(LIBDIR)|; s|@INCLUDEDIR@|$(INCLUDEDIR)|' \
	-e 's|@VERSION@|$(VERSION)|; s|@CONFIG_FLAG@|$(if $(filter-out /etc,$(SYSCONFDIR)), --config $(SETTINGS))|'

.PHONY: install uninstall

install: all ## Install under PREFIX (/usr/local), and enable the service unless DESTDIR is set
	@set -e; for row in $(INSTALLED); do \
		mode=$${row%%:*} target="$(DESTDIR)$${row##*:}" source=$${row#*:}; source=$${source%:*}; \
		echo "INSTALL $$target"; \
		install -D -m $$mode $$source "$$target"; \
		case $$source in *.in) $(FILL_IN) $$source >"$$target" ;; esac; \
	done
	@ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libnosh-sched.so"
	@test -e "$(DESTDIR)$(SETTINGS)" || install -D -m 644 conf/nosh-sched.conf "$(DESTDIR)$(SETTINGS)"
	@install -d -m 755 "$(DESTDIR)$(dir $(SETTINGS))jobs.d"
	@$(if $(DESTDIR),,scripts/activate on $(UNITDIR) $(SYSUSERS))

uninstall: ## Undo that. Saved timers stay, and so do settings that have been edited
	@$(if $(DESTDIR),,scripts/activate off $(UNITDIR))
	@for row in $(INSTALLED); do rm -f "$(DESTDIR)$${row##*:}"; done
	@rm -f "$(DESTDIR)$(LIBDIR)/libnosh-sched.so"
	@! cmp -s conf/nosh-sched.conf "$(DESTDIR)$(SETTINGS)" || rm "$(DESTDIR)$(SETTINGS)"
	@rmdir "$(DESTDIR)$(DATADIR)/nosh-sched" "$(DESTDIR)$(LIBEXECDIR)" "$(DESTDIR)$(dir $(SETTINGS))jobs.d" \
		"$(DESTDIR)$(dir $(SETTINGS))" 2>/dev/null || true
	@$(if $(DESTDIR),,scripts/activate reload)
