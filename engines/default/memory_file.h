/* Warm restarts, for -e: the items go to a file at a clean stop, and come back at the next start.
 * The file is emptied before the server serves, so after a crash it has nothing stale.
 * docs/file-formats.md gives it byte by byte. */
#ifndef DEFAULT_MEMORY_FILE_H
#define DEFAULT_MEMORY_FILE_H

#include <plugcached/engine.h>

/* Loads what the file has, and keeps it locked. It logs why it fails. */
pc_status memory_file_load(pc_engine *engine, const char *path);

/* Does nothing without a file. Afterwards the engine can only be stopped. */
void memory_file_save(pc_engine *engine);

/* For the extension "metadata". Without a file, nothing is kept. */
pc_status memory_file_load_metadata(pc_engine *engine, char bytes[PC_METADATA_MAX], uint32_t *size);
pc_status memory_file_save_metadata(pc_engine *engine, const char *bytes, uint32_t size);

#endif
