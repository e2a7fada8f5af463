# One non-recursive build. Each feature lists its files in mk/.

AM_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I$(top_srcdir)/include $(DEPS_CFLAGS) \
	-DSYSCONFDIR='"$(sysconfdir)"' -DPKGDATADIR='"$(pkgdatadir)"'
WARNINGS = -Wall -Wextra -Wshadow -Wformat=2 -Wcast-qual -Wwrite-strings -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla -Wno-unused-parameter -Wno-missing-field-initializers $(WERROR)
AM_CFLAGS = -std=c11 -pthread $(WARNINGS) -Wconversion
AM_LDFLAGS = -Wl,--as-needed
ARFLAGS = cr

# The programs and the tests link one archive, and each takes from it what it uses.
noinst_LIBRARIES = libhartgw.a
libhartgw_a_SOURCES =
LDADD = libhartgw.a $(DEPS_LIBS)

bin_PROGRAMS =
check_PROGRAMS =
examplesdir = $(docdir)/examples
dist_examples_DATA = etc/hartgw.conf
dist_doc_DATA = README.md
EXTRA_DIST = DEVELOPERS.md LICENSE docs etc include scripts tests/e2e tests/unit/suite.h \
	tests/unit/rig.h

if HAVE_CHECK
check_PROGRAMS += unit-tests
TESTS = unit-tests
endif
unit_tests_SOURCES = tests/unit/suite.c tests/unit/hex.c tests/unit/rig.c
unit_tests_CFLAGS = -std=c11 -pthread $(WARNINGS) $(CHECK_CFLAGS) -DSOURCE_DIR='"$(abs_top_srcdir)"'
unit_tests_LDADD = $(LDADD) $(CHECK_LIBS)

include mk/core.am
include mk/channel.am
include mk/http.am
include mk/dac.am
include mk/control.am
include mk/serial.am
include mk/modbus_master.am
include mk/transmitter.am
include mk/nrf590.am
include mk/hart_ip.am
include mk/package.am
include mk/bench.am
include mk/fuzz.am
include mk/provenance.am

test-programs: $(check_PROGRAMS)

# What clang-tidy needs in order to read the sources.
tidy-flags:
	@printf '%s\n' $(DEFS) $(AM_CPPFLAGS) -std=c11 -DSOURCE_DIR='""' >compile_flags.txt

.PHONY: test-programs tidy-flags
