/* Recognises known field names and records fields in a head; inline, for the parsers' sake. */
#pragma once

#include "dataplane/http/head.h"

#define HTTP_NAME_SLOTS 1024

extern const struct span http_field_names[HTTP_FIELD_ID_COUNT];

/* Field ids, open-addressed and so sparse that most unknown names meet an empty slot. */
extern uint8_t http_name_slots[HTTP_NAME_SLOTS];

static inline unsigned http_name_hash(struct span name)
{
    unsigned first = (unsigned char)name.data[0] | 0x20;
    unsigned last = (unsigned char)name.data[name.length - 1] | 0x20;
    return (first * 33 + last * 5 + name.length * 65) % HTTP_NAME_SLOTS;
}

/* Compares the name with those from `slot` on. */
enum http_field_id http_probe_names(struct span name, unsigned slot) __attribute__((pure));

/* `name` is not empty and has no control characters. */
static inline enum http_field_id http_look_up_name(struct span name)
{
    unsigned slot = http_name_hash(name);
    return http_name_slots[slot] == HTTP_FIELD_OTHER ? HTTP_FIELD_OTHER
                                                     : http_probe_names(name, slot);
}

/* Fills `fields[index]`, and leaves the count to the caller. */
static inline void http_record_field(struct http_head *head, unsigned index, struct span name,
                                     struct span value)
{
    enum http_field_id id = http_look_up_name(name);
    head->fields[index] = (struct http_field){name, value, id};
    if (id == HTTP_FIELD_OTHER)
        return;
    if (UNLIKELY(http_has(head, id))) {
        head->repeated |= 1ULL << id;
    } else {
        head->present |= 1ULL << id;
        head->first[id] = index;
    }
}
