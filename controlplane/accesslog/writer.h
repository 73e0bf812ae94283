/*
 * Writes the access log, on a thread of its own, so that a slow disk holds up neither a worker nor
 * the control core. Only the control core calls these functions.
 */
#pragma once

#include "controlplane/accesslog/file.h"
#include "controlplane/config/config.h"

struct access_log;

struct access_log_figures {
    uint64_t written; /* lines */
    uint64_t lost;    /* lines that the file did not take. Workers count those they dropped. */
};

/* Opens the configuration's log, if it has one. Any thread may call this one. */
int access_log_open(const struct config *config, struct log_file *file, struct error *error);

struct access_log *access_log_create(struct dataplane *dataplane, const struct config *config,
                                     struct error *error);

/* Writes what the rings still hold. */
void access_log_destroy(struct access_log *log);

/* Takes the configuration's path and format, and takes over its file from access_log_open. */
void access_log_reconfigure(struct access_log *log, const struct config *config,
                            struct log_file file);

/* Without this call too, it notices within a second that the file has been renamed or removed. */
void access_log_reopen(struct access_log *log);

struct access_log_figures access_log_figures(const struct access_log *log);
