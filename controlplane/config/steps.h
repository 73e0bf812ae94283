/*
 * The steps that follow reading. Each checks the keys of one subject against each other, and
 * derives settings and defaults from them. They report through reader_fail.
 */
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/config/reader.h"

/* A path of the file's, from the file's folder unless it is absolute. NULL if memory is short. */
char *config_path(struct config *config, const struct reader *reader, const char *path);

int config_finish_listeners(struct config *config, struct reader *reader);

/* Loads certificates and authorities. Needs the listeners. */
int config_finish_tls(struct config *config, struct reader *reader);
void config_free_tls(struct config *config);

/* Makes the routers of tenants with parents. */
int config_finish_parents(struct config *config, struct reader *reader);
void config_free_parents(struct config *config);

/* Needs the cache's slots, the certificates and the routers. */
int config_finish_tenants(struct config *config, struct reader *reader);

/* For a reload, which has a `first`. One comes before the other steps, and one after them. */
void config_keep_derived(struct config *config, const struct reader *reader,
                         const struct config *first);
int config_check_changes(const struct config *config, struct reader *reader,
                         const struct config *first);
