/* Every key of the configuration, declared once: its name, type, range and place in the settings.
 */
#pragma once

#include "controlplane/config/values.h"

struct key {
    const char *name;
    const char *example; /* only a required key has one */
    struct value_rules rules;
    bool needs_restart; /* a reload refuses to change it, or anything within it */
    bool is_text;       /* its values are strings */

    /* A key holds either values or sections. */
    value_parser *parse;
    const struct section *section;

    size_t offset; /* within the struct that the key's section fills */
    size_t width;  /* of one value, or of one section in a list */

    /* For a list, `offset` is that of a pointer, and `count_offset` that of an unsigned. */
    unsigned max_count; /* 0: not a list */
    size_t count_offset;
};

/* A section that is not in a list fills the same struct as the section around it. */
struct section {
    const struct key *keys; /* a NULL name ends them */
    void (*set_defaults)(void *target);
};

/* Fills a struct config. Defaults that depend on other keys are left to config.c. */
extern const struct section keys_root;
