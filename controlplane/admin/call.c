#include "controlplane/admin/call.h"

#include <event2/buffer.h>
#include <event2/keyvalq_struct.h>

#include "controlplane/config/units.h"

static int read_body(struct call *call, struct error *error)
{
    struct evbuffer *body = evhttp_request_get_input_buffer(call->request);
    size_t length = evbuffer_get_length(body);
    if (length == 0) {
        call->arguments = json_object();
        return call->arguments ? 0 : error_set(error, -ENOMEM, "out of memory");
    }
    json_error_t cause;
    call->arguments =
        json_loadb((const char *)evbuffer_pullup(body, -1), length, JSON_REJECT_DUPLICATES, &cause);
    if (!json_is_object(call->arguments))
        return error_set(error, -EINVAL, "the body must be a JSON object%s%s",
                         call->arguments ? "" : ": ", call->arguments ? "" : cause.text);
    return 0;
}

static int read_query(struct call *call, struct error *error)
{
    const char *query = evhttp_uri_get_query(evhttp_request_get_evhttp_uri(call->request));
    if (!query)
        return 0;
    /* libevent would end the text at a zero byte, and a purge would then reach too far. */
    struct evkeyvalq pairs;
    if (strstr(query, "%00") || evhttp_parse_query_str(query, &pairs) < 0)
        return error_set(error, -EINVAL, "the query is malformed; write it like ?limit=10");
    int result = 0;
    for (struct evkeyval *pair = pairs.tqh_first; pair && result == 0; pair = pair->next.tqe_next) {
        if (json_object_get(call->arguments, pair->key))
            result = error_set(error, -EINVAL, "\"%.80s\" is given twice; give it once", pair->key);
        else if (json_object_set_new(call->arguments, pair->key, json_string(pair->value)) < 0)
            result = error_set(error, -EINVAL, "the query is not UTF-8; encode it so");
    }
    evhttp_clear_headers(&pairs);
    return result;
}

static bool is_among(const char *name, const char *const *known)
{
    while (*known && strcmp(*known, name) != 0)
        known++;
    return *known != NULL;
}

int call_read_arguments(struct call *call, const char *const *known, struct error *error)
{
    int result = read_body(call, error);
    if (result == 0)
        result = read_query(call, error);
    if (result < 0)
        return result;
    const char *name;
    json_t *value;
    json_object_foreach(call->arguments, name, value) {
        if (!is_among(name, known))
            return error_set(error, -EINVAL, "unknown argument \"%.80s\"; leave it out", name);
        if (!json_is_string(value) && !json_is_integer(value))
            return error_set(error, -EINVAL, "\"%s\" must be a string or a whole number", name);
    }
    return 0;
}

const char *call_path(const struct evhttp_request *request)
{
    const struct evhttp_uri *target = evhttp_request_get_evhttp_uri(request);
    return (target ? evhttp_uri_get_path(target) : NULL) ?: "";
}

int call_text(const struct call *call, const char *name, const char **text, struct error *error)
{
    const json_t *value = json_object_get(call->arguments, name);
    *text = json_string_value(value);
    if (value && json_string_length(value) == 0)
        return error_set(error, -EINVAL, "\"%s\" must be a string that is not empty", name);
    return 0;
}

int call_number(const struct call *call, const char *name, uint32_t *number, struct error *error)
{
    const json_t *value = json_object_get(call->arguments, name);
    if (!value)
        return 0;
    uint64_t parsed = (uint64_t)json_integer_value(value);
    if ((json_is_string(value) &&
         units_parse_count(json_string_value(value), &parsed, error) < 0) ||
        parsed > UINT32_MAX)
        return error_set(error, -EINVAL, "\"%s\" must be a whole number from 0 to %u", name,
                         UINT32_MAX);
    *number = (uint32_t)parsed;
    return 0;
}

int call_tenant(const struct call *call, struct error *error)
{
    const char *name;
    if (call_text(call, "tenant", &name, error) < 0)
        return -EINVAL;
    if (!name)
        return error_set(error, -EINVAL, "\"tenant\" is missing; give a tenant's name");
    return config_find_tenant(call->control->params.config, name, error);
}

static int append(const char *text, size_t length, void *buffer)
{
    return evbuffer_add(buffer, text, length);
}

/* The dashboard may load its own files and call the API, and nothing else. */
#define CONTENT_POLICY                                                                             \
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "                    \
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "            \
    "require-trusted-types-for 'script'"

void call_send(struct evhttp_request *request, int status, const char *type)
{
    struct evbuffer *body = evhttp_request_get_output_buffer(request);
    if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD)
        evbuffer_drain(body, evbuffer_get_length(body));
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    evhttp_add_header(headers, "Content-Type", type);
    evhttp_add_header(headers, "Cache-Control", "no-store");
    evhttp_add_header(headers, "Content-Security-Policy", CONTENT_POLICY);
    evhttp_add_header(headers, "X-Content-Type-Options", "nosniff");
    evhttp_add_header(headers, "Cross-Origin-Resource-Policy", "same-origin");
    evhttp_send_reply(request, status, status == HTTP_MISDIRECTED ? "Misdirected Request" : NULL,
                      NULL);
}

void call_send_document(struct evhttp_request *request, int status, json_t *document)
{
    struct evbuffer *body = evhttp_request_get_output_buffer(request);
    if (!document || json_dump_callback(document, append, body, JSON_REAL_PRECISION(10)) < 0) {
        evbuffer_drain(body, evbuffer_get_length(body));
        evbuffer_add_printf(body, "{\"error\": \"out of memory\"}");
        status = HTTP_INTERNAL;
    }
    json_decref(document);
    evbuffer_add(body, "\n", 1);
    call_send(request, status, "application/json");
}

void call_answer(struct evhttp_request *request, json_t *document)
{
    call_send_document(request, HTTP_OK, document);
}

json_t *call_printable(const char *message)
{
    json_t *string = json_string(message);
    if (string)
        return string;
    struct error copy;
    error_format(&copy, "%s", message);
    for (char *at = copy.message; *at; at++)
        if ((unsigned char)*at >= 0x80)
            *at = '?';
    return json_string(copy.message);
}

void call_refuse(struct evhttp_request *request, int status, const char *message)
{
    call_send_document(request, status, json_pack("{s:o}", "error", call_printable(message)));
}
