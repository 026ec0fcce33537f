# The tests.
EXTRA_DIST += setup.cfg .clang-format .clang-tidy t/run-blackbox t/lint t/blackbox

check-local: all
	$(srcdir)/t/run-blackbox

clean-local:
	rm -rf stage
