/* One call of the admin API: its arguments, and the means to answer it in JSON. */
#pragma once

#include <event2/http.h>
#include <jansson.h>

#include "controlplane/admin/counters.h"
#include "controlplane/core/control.h"

#define HTTP_UNAUTHORIZED 401
#define HTTP_FORBIDDEN 403
#define HTTP_CONFLICT 409
#define HTTP_MISDIRECTED 421

/* What tells whether routers and load balancers can have noticed a drain. */
struct health_watch {
    uint64_t last_check; /* of /healthz; 0 if there has been none */
    uint64_t drain_began;
};

/* It lasts for its handler's run. The request lasts until it is answered, even if its client left.
 */
struct call {
    struct control *control;
    struct admin_counters *counters;
    struct health_watch *watch;
    struct evhttp_request *request;
    bool is_trusted;   /* by the Unix socket or the token: it may see URLs, paths and error texts */
    json_t *arguments; /* an object: the query's parameters and the body's members */
};

/* Returns 0 if it has answered the call or will do so. After a failure its caller answers. */
typedef int call_handler(const struct call *call, struct error *error);

/*
 * Gathers the arguments, which the caller releases. Refuses any that is not among `known`, a list
 * ended by NULL, and any that is neither a string nor a whole number.
 */
int call_read_arguments(struct call *call, const char *const *known, struct error *error);

/* The request owns it. It is empty if the target has none. */
const char *call_path(const struct evhttp_request *request);

/* Leaves `*text` NULL if the argument is absent. The call owns the text. */
int call_text(const struct call *call, const char *name, const char **text, struct error *error);

/* Leaves `*number` as it is if the argument is absent. */
int call_number(const struct call *call, const char *name, uint32_t *number, struct error *error);

/* The index of the tenant that the required argument `tenant` names. */
int call_tenant(const struct call *call, struct error *error);

/* Sends what has been put in the request's output buffer, as that media type. */
void call_send(struct evhttp_request *request, int status, const char *type);

/* As call_answer, with another status. */
void call_send_document(struct evhttp_request *request, int status, json_t *document);

/* Sends `document` and releases it. NULL stands for having run out of memory. */
void call_answer(struct evhttp_request *request, json_t *document);

/* A string of a message that may quote bytes that are not UTF-8, or be cut within a character. */
json_t *call_printable(const char *message);

/* Sends {"error": message}. */
void call_refuse(struct evhttp_request *request, int status, const char *message);
