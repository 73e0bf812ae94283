/* Tells the operator what a configuration amounts to. */
#pragma once

#include "controlplane/config/config.h"

/* For --check, on standard output, with what the host lacks for it. */
int summary_print(const char *path, const struct config *config, struct error *error);

/* The log's `ready` line. */
void summary_log_ready(const struct config *config, bool has_hugepages);
