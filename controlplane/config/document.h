/* Turns a file's bytes, in any Unicode encoding, into one YAML document of bounded depth. */
#pragma once

#include <stdbool.h>
#include <yaml.h>

#include "dataplane/base/error.h"

/* On success the caller deletes `document`, which has a root. `path` is for messages. */
int document_parse(const char *path, const void *bytes, size_t length, yaml_document_t *document,
                   struct error *error);

/* Whether the node is YAML's null: nothing at all, `~` or `null`, unquoted. */
bool document_is_null(const yaml_node_t *node);
