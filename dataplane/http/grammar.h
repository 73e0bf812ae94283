/*
 * The grammar of HTTP/1 heads, written once. Each parser variant inlines it around its own way to
 * skip a run of characters, so the variants can differ in nothing else.
 *
 * Each step returns GRAMMAR_OK, HTTP_INCOMPLETE or a negated fault.
 */
#pragma once

#include "dataplane/http/names.h"
#include "dataplane/http/parser.h"
#include "dataplane/http/syntax.h"

#define GRAMMAR_INLINE static inline __attribute__((always_inline))
#define GRAMMAR_OK 1
#define GRAMMAR_MAX_METHOD 32
#define GRAMMAR_MAX_EMPTY_LINES 8

/* Returns the first byte from `at` that is not in the class, or `end`. */
typedef const char *grammar_skip(const char *at, const char *end, enum http_class class);

struct grammar_cursor {
    const char *at;
    const char *end;
};

GRAMMAR_INLINE bool grammar_accept(struct grammar_cursor *cursor, struct span expected)
{
    if ((size_t)(cursor->end - cursor->at) < expected.length ||
        memcmp(cursor->at, expected.data, expected.length) != 0)
        return false;
    cursor->at += expected.length;
    return true;
}

/* In the pattern, '0' stands for any digit. */
GRAMMAR_INLINE int grammar_expect(struct grammar_cursor *cursor, const char *pattern,
                                  enum http_fault fault)
{
    for (; *pattern; pattern++, cursor->at++) {
        if (cursor->at == cursor->end)
            return HTTP_INCOMPLETE;
        if (*pattern == '0' ? !http_is_digit(*cursor->at) : *cursor->at != *pattern)
            return -(int)fault;
    }
    return GRAMMAR_OK;
}

/* `fault` is for a byte that is no part of any line ending. */
GRAMMAR_INLINE int grammar_line_end(struct grammar_cursor *cursor, enum http_fault fault)
{
    if (LIKELY(grammar_accept(cursor, SPAN("\r\n"))))
        return GRAMMAR_OK;
    if (cursor->at < cursor->end && *cursor->at != '\r' && *cursor->at != '\n')
        return -(int)fault;
    return grammar_expect(cursor, "\r\n", HTTP_FAULT_LINE_ENDING);
}

GRAMMAR_INLINE const char *grammar_skip_text(const char *at, const char *end, grammar_skip *skip)
{
    at = skip(at, end, HTTP_CLASS_PRINTING);
    while (UNLIKELY(at < end && *at == '\t'))
        at = skip(at + 1, end, HTTP_CLASS_PRINTING);
    return at;
}

GRAMMAR_INLINE int grammar_version(struct grammar_cursor *cursor, struct http_head *head)
{
    head->version = 11;
    if (LIKELY(grammar_accept(cursor, SPAN("HTTP/1.1"))))
        return GRAMMAR_OK;
    int result = grammar_expect(cursor, "HTTP/0.0", HTTP_FAULT_VERSION);
    if (result != GRAMMAR_OK)
        return result;
    if (cursor->at[-3] != '1')
        return -HTTP_FAULT_VERSION_UNSUPPORTED;
    if (cursor->at[-1] == '0')
        head->version = 10;
    return GRAMMAR_OK;
}

GRAMMAR_INLINE int grammar_method(struct grammar_cursor *cursor, struct http_head *head,
                                  grammar_skip *skip)
{
    if (LIKELY(grammar_accept(cursor, SPAN("GET ")))) {
        head->method = HTTP_GET;
        head->method_name = (struct span){cursor->at - 4, 3};
        return GRAMMAR_OK;
    }
    for (int i = 0; i < GRAMMAR_MAX_EMPTY_LINES && cursor->at < cursor->end && *cursor->at == '\r';
         i++) {
        int result = grammar_line_end(cursor, HTTP_FAULT_LINE_ENDING);
        if (result != GRAMMAR_OK)
            return result;
    }
    struct span name = http_between(cursor->at, skip(cursor->at, cursor->end, HTTP_CLASS_TOKEN));
    cursor->at += name.length;
    if (name.length > GRAMMAR_MAX_METHOD || (name.length == 0 && cursor->at < cursor->end))
        return -HTTP_FAULT_METHOD;
    head->method_name = name;
    head->method = http_method_of(name);
    return grammar_expect(cursor, " ", HTTP_FAULT_METHOD);
}

GRAMMAR_INLINE int grammar_request_line(struct grammar_cursor *cursor, struct http_head *head,
                                        uint32_t target_limit, grammar_skip *skip)
{
    int result = grammar_method(cursor, head, skip);
    if (UNLIKELY(result != GRAMMAR_OK))
        return result;
    struct span target = http_between(cursor->at, skip(cursor->at, cursor->end, HTTP_CLASS_TARGET));
    head->target = target;
    cursor->at += target.length;
    if (UNLIKELY(target.length > target_limit))
        return -HTTP_FAULT_TARGET_TOO_LONG;
    if (UNLIKELY(cursor->at == cursor->end))
        return HTTP_INCOMPLETE;
    if (UNLIKELY(target.length == 0 || *cursor->at++ != ' '))
        return -HTTP_FAULT_TARGET;
    result = grammar_version(cursor, head);
    return result == GRAMMAR_OK ? grammar_line_end(cursor, HTTP_FAULT_VERSION) : result;
}

/* The space after the code may be missing if the reason is: many servers leave it out. */
GRAMMAR_INLINE int grammar_status_line(struct grammar_cursor *cursor, struct http_head *head,
                                       grammar_skip *skip)
{
    int result = grammar_version(cursor, head);
    if (result == GRAMMAR_OK)
        result = grammar_expect(cursor, " 000", HTTP_FAULT_STATUS);
    if (result != GRAMMAR_OK)
        return result;
    const char *code = cursor->at - 3;
    head->status = (code[0] - '0') * 100 + (code[1] - '0') * 10 + (code[2] - '0');
    if (head->status < 100)
        return -HTTP_FAULT_STATUS;
    head->reason = (struct span){cursor->at, 0};
    if (grammar_accept(cursor, SPAN(" ")))
        head->reason = http_between(cursor->at, grammar_skip_text(cursor->at, cursor->end, skip));
    cursor->at += head->reason.length;
    return grammar_line_end(cursor, HTTP_FAULT_STATUS);
}

/*
 * Both searches of a line start at its first byte. The next line then waits only for the search
 * for this one's end, and the processor works on the name meanwhile.
 */
GRAMMAR_INLINE int grammar_fields(struct grammar_cursor *cursor, struct http_head *head,
                                  grammar_skip *skip)
{
    const char *end = cursor->end;
    head->present = 0;
    head->repeated = 0;
    for (unsigned count = 0;; count++) {
        const char *line = cursor->at;
        const char *line_end = grammar_skip_text(line, end, skip);
        if (line_end == line) {
            head->field_count = count;
            return grammar_line_end(cursor, HTTP_FAULT_FIELD_NAME);
        }
        const char *colon = skip(line, end, HTTP_CLASS_TOKEN);
        if (UNLIKELY(colon == end))
            return HTTP_INCOMPLETE;
        if (UNLIKELY(colon == line || *colon != ':'))
            return http_is_space(*line) ? -HTTP_FAULT_FIELD_FOLDED : -HTTP_FAULT_FIELD_NAME;
        cursor->at = line_end;
        int result = grammar_line_end(cursor, HTTP_FAULT_FIELD_VALUE);
        if (UNLIKELY(result != GRAMMAR_OK))
            return result;
        if (UNLIKELY(count == HTTP_MAX_FIELDS))
            return -HTTP_FAULT_TOO_MANY_FIELDS;
        struct span value = http_between(colon + 1 + (colon[1] == ' '), line_end);
        if (UNLIKELY((unsigned char)value.data[0] <= ' ' || (unsigned char)line_end[-1] <= ' '))
            value = http_trim(value);
        http_record_field(head, count, http_between(line, colon), value);
    }
}

/* `input` is not empty and has been cut to the head's limit. */
GRAMMAR_INLINE int grammar_head(struct http_head *head, struct span input,
                                struct http_limits limits, bool is_request, grammar_skip *skip)
{
    struct grammar_cursor cursor = {input.data, input.data + input.length};
    int result = is_request ? grammar_request_line(&cursor, head, limits.target, skip)
                            : grammar_status_line(&cursor, head, skip);
    if (LIKELY(result == GRAMMAR_OK))
        result = grammar_fields(&cursor, head, skip);
    if (LIKELY(result == GRAMMAR_OK))
        return (int)(cursor.at - input.data);
    if (result == HTTP_INCOMPLETE && input.length == limits.head)
        return -HTTP_FAULT_HEAD_TOO_LARGE;
    return result;
}
