/* The generator's statistics, for people and as JSON. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "tools/replay/client.h"

struct report {
    const struct replay_settings *settings;
    const struct catalogue *catalogue;
    const struct client_state *client;
    const struct statistics *warm; /* NULL if there was no warm-up */
    double busy;                   /* the share of the time in which the generator had work */
};

/* One line on what has happened since `earlier`, a copy of the same pass's statistics. */
void report_interval(FILE *out, const char *label, const struct client_state *client,
                     const struct statistics *earlier);

void report_print(FILE *out, const struct report *report);

/* The caller owns the result. */
json_t *report_json(const struct report *report);

/* Prints the document on one line of standard output, and releases it. */
void report_print_json(json_t *document);
