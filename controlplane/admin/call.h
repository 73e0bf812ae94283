/* One call of the admin API: its arguments, and the means to answer it in JSON. */
#pragma once

#include <event2/http.h>
#include <jansson.h>

#include "controlplane/core/control.h"

#define HTTP_CONFLICT 409

struct call {
    struct control *control;
    struct evhttp_request *request;
    json_t *arguments; /* an object: the query's parameters and the body's members */
};

/*
 * Gathers the arguments, which the caller releases. Refuses any that is not among `known`, a list
 * ended by NULL, and any that is neither a string nor a whole number.
 */
int call_read_arguments(struct call *call, const char *const *known, struct error *error);

/* Leaves `*text` NULL if the argument is absent. The call owns the text. */
int call_text(const struct call *call, const char *name, const char **text, struct error *error);

/* Leaves `*number` as it is if the argument is absent. */
int call_number(const struct call *call, const char *name, uint32_t *number, struct error *error);

/* The index of the tenant that the required argument `tenant` names. */
int call_tenant(const struct call *call, struct error *error);

/* Sends `document` and releases it. NULL stands for having run out of memory. */
void call_answer(struct evhttp_request *request, json_t *document);

/* Sends {"error": message}. */
void call_refuse(struct evhttp_request *request, int status, const char *message);
