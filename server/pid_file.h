/* The file of -P. */
#ifndef SERVER_PID_FILE_H
#define SERVER_PID_FILE_H

/* Replaces only a plain file that is empty or holds a number, so that a slip in -P costs no data.
 * It only warns if it cannot. */
void pid_file_write(const char *path);

/* Removes the file if it names this process. */
void pid_file_remove(const char *path);

#endif
