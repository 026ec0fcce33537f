/* Telling whether writes that were never synced can still be there: they are, in the page cache,
 * until the machine stops or the file system is mounted anew. */
#ifndef HYBRID_MOUNT_H
#define HYBRID_MOUNT_H

#include <stdint.h>

/* A number for this boot and this mount of the file's file system. It is never 0, and is random if
 * the system does not tell. */
uint64_t mount_identity(int fd);

#endif
