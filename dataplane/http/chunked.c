#include "dataplane/http/chunked.h"

#include "dataplane/http/syntax.h"

/* Each chunk pays for this much of size lines, and for as much again as its payload. */
#define FREE_OVERHEAD 64
#define MAX_OVERHEAD (4 * HTTP_MAX_CHUNK_LINE)

/* Each is named for what it awaits. */
enum state {
    SIZE_START,
    SIZE,
    SEMICOLON,
    NAME_START,
    NAME,
    EQUALS,
    VALUE_START,
    VALUE,
    QUOTED,
    ESCAPED,
    EXTENSION_END,
    SIZE_LF,
    DATA,
    DATA_CR,
    DATA_LF,
    TRAILER_START,
    TRAILER_NAME,
    TRAILER_VALUE,
    TRAILER_LF,
    LAST_LF,
    DONE,
    FAILED,
};

static bool is_text(char c)
{
    return http_is(c, HTTP_CLASS_PRINTING) || c == '\t';
}

/* After a size or an extension. Whitespace may precede a delimiter but not the line's end. */
static enum state after_element(char c)
{
    if (c == '\r')
        return SIZE_LF;
    if (c == ';')
        return NAME_START;
    return http_is_space(c) ? SEMICOLON : FAILED;
}

static enum state step_size(struct http_chunked *decoder, char c)
{
    int digit = http_hex_value(c);
    if (digit < 0)
        return decoder->state == SIZE ? after_element(c) : FAILED;
    if (decoder->remaining > INT64_MAX >> 4)
        return FAILED;
    decoder->remaining = decoder->remaining << 4 | digit;
    return SIZE;
}

static enum state step_extension(enum state state, char c)
{
    bool token = http_is(c, HTTP_CLASS_TOKEN);
    bool space = http_is_space(c);
    switch (state) {
    case SEMICOLON:
        return c == '\r' ? FAILED : after_element(c);
    case NAME_START:
        return token ? NAME : space ? NAME_START : FAILED;
    case NAME:
        return token ? NAME : space ? EQUALS : c == '=' ? VALUE_START : after_element(c);
    case EQUALS:
        return space ? EQUALS : c == '=' ? VALUE_START : c == ';' ? NAME_START : FAILED;
    case VALUE_START:
        return token ? VALUE : space ? VALUE_START : c == '"' ? QUOTED : FAILED;
    case VALUE:
        return token ? VALUE : after_element(c);
    case QUOTED:
        return c == '"' ? EXTENSION_END : c == '\\' ? ESCAPED : is_text(c) ? QUOTED : FAILED;
    case ESCAPED:
        return is_text(c) ? QUOTED : FAILED;
    default:
        return after_element(c);
    }
}

static enum state step_size_line(struct http_chunked *decoder, char c)
{
    if (++decoder->line > HTTP_MAX_CHUNK_LINE || ++decoder->overhead > MAX_OVERHEAD)
        return FAILED;
    if (decoder->state <= SIZE)
        return step_size(decoder, c);
    if (decoder->state != SIZE_LF)
        return step_extension(decoder->state, c);
    if (c != '\n')
        return FAILED;
    decoder->line = 0;
    decoder->overhead -= MIN_OF(decoder->overhead, decoder->remaining + FREE_OVERHEAD);
    return decoder->remaining > 0 ? DATA : TRAILER_START;
}

static enum state step_trailer(enum state state, char c)
{
    bool token = http_is(c, HTTP_CLASS_TOKEN);
    switch (state) {
    case TRAILER_START:
        return token ? TRAILER_NAME : c == '\r' ? LAST_LF : FAILED;
    case TRAILER_NAME:
        return token ? TRAILER_NAME : c == ':' ? TRAILER_VALUE : FAILED;
    case TRAILER_VALUE:
        return is_text(c) ? TRAILER_VALUE : c == '\r' ? TRAILER_LF : FAILED;
    case TRAILER_LF:
        return c == '\n' ? TRAILER_START : FAILED;
    default:
        return c == '\n' ? DONE : FAILED;
    }
}

static enum state step(struct http_chunked *decoder, char c)
{
    if (decoder->state < DATA)
        return step_size_line(decoder, c);
    if (decoder->state == DATA_CR)
        return c == '\r' ? DATA_LF : FAILED;
    if (decoder->state == DATA_LF)
        return c == '\n' ? SIZE_START : FAILED;
    return ++decoder->line > HTTP_MAX_TRAILERS ? FAILED : step_trailer(decoder->state, c);
}

static enum http_fault fault_in(enum state state)
{
    if (state >= NAME_START && state <= EXTENSION_END)
        return HTTP_FAULT_CHUNK_EXTENSION;
    return state >= TRAILER_START ? HTTP_FAULT_TRAILER : HTTP_FAULT_CHUNK;
}

int http_chunked_decode(struct http_chunked *decoder, struct span *input, struct span *payload)
{
    while (decoder->state < DONE) {
        if (input->length == 0)
            return HTTP_CHUNKED_MORE;
        if (decoder->state == DATA) {
            *payload = http_take(input, MIN_OF(input->length, decoder->remaining));
            decoder->remaining -= payload->length;
            if (decoder->remaining == 0)
                decoder->state = DATA_CR;
            return HTTP_CHUNKED_PAYLOAD;
        }
        enum state next = step(decoder, http_take(input, 1).data[0]);
        if (next == FAILED)
            decoder->fault = fault_in(decoder->state);
        decoder->state = next;
    }
    return decoder->state == DONE ? HTTP_CHUNKED_DONE : -decoder->fault;
}

void http_write_chunk_size(struct text *out, uint64_t size)
{
    char line[HTTP_CHUNK_SIZE_LINE_MAX];
    char *at = line + sizeof(line);
    *--at = '\n';
    *--at = '\r';
    do
        *--at = "0123456789abcdef"[size & 15];
    while (size >>= 4);
    text_add(out, http_between(at, line + sizeof(line)));
}
