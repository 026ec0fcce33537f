/* Debian builds Tokyo Cabinet with a debugging aid, --enable-uyield, that calls sched_yield every
 * few statements. On a busy machine each call costs the keeper milliseconds, with the readers
 * locked out, and checkpoints fall to a few hundred records a second. */
#ifndef TOKYOCABINET_YIELD_H
#define TOKYOCABINET_YIELD_H

/* Makes the library's calls of sched_yield do nothing, and nobody else's. It has no switch for
 * that, so this changes the pointer that the dynamic linker left for it. Call it before any thread
 * uses the library. A build that does not yield is none the worse. */
void stop_library_yields(void);

#endif
