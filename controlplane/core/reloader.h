/* Reads the configuration again, and puts all of it to use or none. */
#pragma once

#include "controlplane/core/control.h"

struct reload_figures {
    uint64_t succeeded;
    uint64_t failed;
    struct error last_error; /* empty if the latest succeeded */
};

struct reloader *reloader_create(struct control *control);

/* Frees the configuration in use, unless that is the first. */
void reloader_destroy(struct reloader *reloader);

/* `error` is NULL if the reload succeeded. `result` is -EINVAL if the file is to blame. */
typedef void reload_done(void *context, int result, const struct error *error);

/*
 * Logs the outcome, and calls `done` with it unless that is NULL. A call
 * during a reload waits for that to end, so the file is always read after the call.
 */
void reloader_start(struct reloader *reloader, reload_done *done, void *context);

const struct reload_figures *reloader_figures(const struct reloader *reloader);
bool reloader_is_busy(const struct reloader *reloader);
