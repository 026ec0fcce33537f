/* An author's store as a whole file: making one, recognising one, and copying one. */
#ifndef KIT_STORE_FILE_H
#define KIT_STORE_FILE_H

#include "handles.h"
#include "kit/superblock.h"

/* Opens the handles, after creating the store with *superblock if there is none. Fills in
 * *superblock. Returns NULL, or what is wrong. The caller has locked other servers out. */
const char *store_file_open(struct handles *handles, pc_store_setup setup,
                            struct superblock *superblock);

/* Makes a store in the empty file `setup.path`, with the records of `from`, which may have no
 * handles. Fails with the cause in errno. */
bool store_file_copy(struct handles *from, pc_store_setup setup,
                     const struct superblock *superblock);

/* Puts the superblock, and commits. Returns the store's result. */
int store_file_commit(const pc_store_type *type, pc_store *store,
                      const struct superblock *superblock);

#endif
