/* The admin socket's file: made with mode 0660, and never taken from a daemon that is running. */
#pragma once

#include <sys/types.h>

#include "dataplane/base/error.h"

struct unix_listener {
    const char *path; /* borrowed; NULL while closed */
    int descriptor;   /* listening, non-blocking */
    dev_t device;
    ino_t inode;
};

/*
 * Makes the folder if it is missing, and replaces a socket that nobody listens on. It changes the
 * umask for a moment, so call it before other threads exist.
 */
int unix_listener_open(struct unix_listener *listener, const char *path, struct error *error);

/* Removes the file, unless it is another's by now. Harmless on a zeroed listener. */
void unix_listener_close(struct unix_listener *listener);
