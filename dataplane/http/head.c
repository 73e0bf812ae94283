#include "dataplane/http/head.h"

#include "dataplane/http/names.h"

const struct span http_field_names[HTTP_FIELD_ID_COUNT] = {
#define X(id, name) [HTTP_FIELD_##id] = {name, sizeof(name) - 1},
    HTTP_FIELDS(X)
#undef X
};

uint8_t http_name_slots[HTTP_NAME_SLOTS];

/* C cannot hash a string at compile time. The table never changes once main has begun. */
__attribute__((constructor)) static void fill_name_slots(void)
{
    for (unsigned id = HTTP_FIELD_OTHER + 1; id < HTTP_FIELD_ID_COUNT; id++) {
        unsigned slot = http_name_hash(http_field_names[id]);
        while (http_name_slots[slot] != HTTP_FIELD_OTHER)
            slot = (slot + 1) % HTTP_NAME_SLOTS;
        http_name_slots[slot] = id;
    }
}

/* Setting bit 5 lowers capitals, and turns no other printing character into a known name's. */
static inline bool word_differs(const char *text, const char *lower, size_t size)
{
    uint64_t a = 0;
    uint64_t b = 0;
    memcpy(&a, text, size);
    memcpy(&b, lower, size);
    return (a ^ b) & ~0x2020202020202020ULL;
}

static inline bool name_is(struct span name, struct span known)
{
    size_t length = name.length;
    if (length != known.length)
        return false;
    if (length < 4)
        return span_equals_nocase(name, known);
    if (length < 8)
        return !word_differs(name.data, known.data, 4) &&
               !word_differs(name.data + length - 4, known.data + length - 4, 4);
    for (size_t at = 0; at < length - 8; at += 8)
        if (word_differs(name.data + at, known.data + at, 8))
            return false;
    return !word_differs(name.data + length - 8, known.data + length - 8, 8);
}

/* Inlined, this would take registers from the parsers' loop, which seldom needs it. */
__attribute__((noinline)) enum http_field_id http_probe_names(struct span name, unsigned slot)
{
    for (;; slot = (slot + 1) % HTTP_NAME_SLOTS) {
        enum http_field_id id = http_name_slots[slot];
        if (id == HTTP_FIELD_OTHER || name_is(name, http_field_names[id]))
            return id;
    }
}

enum http_field_id http_field_id_of(struct span name)
{
    return name.length > 0 ? http_look_up_name(name) : HTTP_FIELD_OTHER;
}

const struct http_field *http_next_field(const struct http_head *head, enum http_field_id id,
                                         const struct http_field *previous)
{
    if (!previous)
        return http_has(head, id) ? &head->fields[head->first[id]] : NULL;
    if (head->repeated >> id & 1)
        for (const struct http_field *field = previous + 1;
             field < head->fields + head->field_count; field++)
            if (field->id == id)
                return field;
    return NULL;
}

const struct http_field *http_next_named(const struct http_head *head, struct span name,
                                         const struct http_field *previous)
{
    enum http_field_id id = previous ? previous->id : http_field_id_of(name);
    if (id != HTTP_FIELD_OTHER)
        return http_next_field(head, id, previous);
    for (const struct http_field *field = previous ? previous + 1 : head->fields;
         field < head->fields + head->field_count; field++)
        if (span_equals_nocase(field->name, name))
            return field;
    return NULL;
}

void http_clear_fields(struct http_head *head)
{
    head->field_count = 0;
    head->present = 0;
    head->repeated = 0;
}

bool http_add_field(struct http_head *head, struct span name, struct span value)
{
    if (head->field_count == HTTP_MAX_FIELDS || name.length == 0)
        return false;
    http_record_field(head, head->field_count++, name, value);
    return true;
}

enum http_method http_method_of(struct span name)
{
    static const char *const names[] = {
        [HTTP_GET] = "GET",     [HTTP_HEAD] = "HEAD",   [HTTP_OPTIONS] = "OPTIONS",
        [HTTP_TRACE] = "TRACE", [HTTP_PUT] = "PUT",     [HTTP_DELETE] = "DELETE",
        [HTTP_POST] = "POST",   [HTTP_PATCH] = "PATCH", [HTTP_CONNECT] = "CONNECT",
    };
    for (unsigned method = HTTP_GET; method < COUNT_OF(names); method++)
        if (span_equals(name, span_of(names[method])))
            return method;
    return HTTP_METHOD_OTHER;
}

struct span http_reason_phrase(unsigned status)
{
    static const struct {
        unsigned status;
        const char *phrase;
    } phrases[] = {
        {100, "Continue"},
        {101, "Switching Protocols"},
        {103, "Early Hints"},
        {200, "OK"},
        {201, "Created"},
        {202, "Accepted"},
        {203, "Non-Authoritative Information"},
        {204, "No Content"},
        {205, "Reset Content"},
        {206, "Partial Content"},
        {300, "Multiple Choices"},
        {301, "Moved Permanently"},
        {302, "Found"},
        {303, "See Other"},
        {304, "Not Modified"},
        {307, "Temporary Redirect"},
        {308, "Permanent Redirect"},
        {400, "Bad Request"},
        {401, "Unauthorized"},
        {402, "Payment Required"},
        {403, "Forbidden"},
        {404, "Not Found"},
        {405, "Method Not Allowed"},
        {406, "Not Acceptable"},
        {408, "Request Timeout"},
        {409, "Conflict"},
        {410, "Gone"},
        {411, "Length Required"},
        {412, "Precondition Failed"},
        {413, "Content Too Large"},
        {414, "URI Too Long"},
        {415, "Unsupported Media Type"},
        {416, "Range Not Satisfiable"},
        {417, "Expectation Failed"},
        {421, "Misdirected Request"},
        {422, "Unprocessable Content"},
        {426, "Upgrade Required"},
        {429, "Too Many Requests"},
        {431, "Request Header Fields Too Large"},
        {451, "Unavailable For Legal Reasons"},
        {500, "Internal Server Error"},
        {501, "Not Implemented"},
        {502, "Bad Gateway"},
        {503, "Service Unavailable"},
        {504, "Gateway Timeout"},
        {505, "HTTP Version Not Supported"},
        {508, "Loop Detected"},
    };
    for (size_t i = 0; i < COUNT_OF(phrases); i++)
        if (phrases[i].status == status)
            return span_of(phrases[i].phrase);
    return SPAN("");
}
