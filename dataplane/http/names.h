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

/* Setting bit 5 lowers capitals, and turns no other printing character into a known name's. */
static inline bool http_word_differs(const char *text, const char *lower, size_t size)
{
    uint64_t a = 0;
    uint64_t b = 0;
    memcpy(&a, text, size);
    memcpy(&b, lower, size);
    return (a ^ b) & ~0x2020202020202020ULL;
}

static inline bool http_name_is(struct span name, struct span known)
{
    size_t length = name.length;
    if (length != known.length)
        return false;
    if (length < 4)
        return span_equals_nocase(name, known);
    if (length < 8)
        return !http_word_differs(name.data, known.data, 4) &&
               !http_word_differs(name.data + length - 4, known.data + length - 4, 4);
    for (size_t at = 0; at < length - 8; at += 8)
        if (http_word_differs(name.data + at, known.data + at, 8))
            return false;
    return !http_word_differs(name.data + length - 8, known.data + length - 8, 8);
}

/* `name` is not empty and has no control characters. */
static inline enum http_field_id http_look_up_name(struct span name)
{
    for (unsigned slot = http_name_hash(name);; slot = (slot + 1) % HTTP_NAME_SLOTS) {
        enum http_field_id id = http_name_slots[slot];
        if (id == HTTP_FIELD_OTHER || http_name_is(name, http_field_names[id]))
            return id;
    }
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
