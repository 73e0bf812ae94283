#include "tools/workload/lines.h"

#include <iconv.h>
#include <stdlib.h>

#define CHUNK_SIZE (32 * KIB)
/* A chunk grows by half at most on its way from UTF-16 to UTF-8. */
#define BUFFER_SIZE (LINES_MAX_LENGTH + 2 * CHUNK_SIZE)
#define BYTE_ORDER_MARK SPAN("\xef\xbb\xbf")

struct encoding {
    const char *name;
    unsigned unit;     /* bytes */
    unsigned low_byte; /* where in a unit an ASCII character lies */
    const char *mark;
};

/* The wider first, since UTF-32LE's mark begins with UTF-16LE's. */
static const struct encoding encodings[] = {
    {"UTF-32LE", 4, 0, "\xff\xfe\0\0"},
    {"UTF-32BE", 4, 3, "\0\0\xfe\xff"},
    {"UTF-16LE", 2, 0, "\xff\xfe"},
    {"UTF-16BE", 2, 1, "\xfe\xff"},
};

struct lines {
    struct source *source;
    const struct encoding *encoding; /* NULL if the bytes need no conversion */
    iconv_t converter;
    uint64_t number;
    bool ended;
    bool after_return; /* the last line ended with CR, so an LF next is part of that ending */
    size_t start;
    size_t end;
    size_t wide_length;
    char wide[CHUNK_SIZE];
    char buffer[BUFFER_SIZE];
};

/* Without a mark, wide text shows by its first characters being ASCII among zeros. */
static bool looks_like(const struct encoding *encoding, struct span head)
{
    if (span_starts_with(head, (struct span){encoding->mark, encoding->unit}))
        return true;
    size_t sample = 2 * encoding->unit;
    for (size_t i = 0; i < sample; i++)
        if (i >= head.length ||
            (head.data[i] != '\0') != (i % encoding->unit == encoding->low_byte))
            return false;
    return true;
}

struct lines *lines_create(struct source *source)
{
    struct lines *lines = calloc(1, sizeof(*lines));
    if (!lines)
        return NULL;
    lines->source = source;
    for (size_t i = 0; i < COUNT_OF(encodings) && !lines->encoding; i++)
        if (looks_like(&encodings[i], source_head(source)))
            lines->encoding = &encodings[i];
    if (lines->encoding) {
        lines->converter = iconv_open("UTF-8", lines->encoding->name);
        if (lines->converter == (iconv_t)-1) {
            free(lines);
            return NULL;
        }
    }
    return lines;
}

void lines_destroy(struct lines *lines)
{
    if (lines && lines->encoding)
        iconv_close(lines->converter);
    free(lines);
}

/* Converts the whole characters in `wide`. A unit that is no character becomes '?'. */
static void convert(struct lines *lines)
{
    char *input = lines->wide;
    char *output = lines->buffer + lines->end;
    size_t room = BUFFER_SIZE - lines->end;
    while (iconv(lines->converter, &input, &lines->wide_length, &output, &room) == (size_t)-1 &&
           errno == EILSEQ) {
        input += lines->encoding->unit;
        lines->wide_length -= lines->encoding->unit;
        *output++ = '?';
        room--;
    }
    memmove(lines->wide, input, lines->wide_length);
    lines->end = output - lines->buffer;
}

static int refill(struct lines *lines, struct error *error)
{
    memmove(lines->buffer, lines->buffer + lines->start, lines->end - lines->start);
    lines->end -= lines->start;
    lines->start = 0;

    char *target = lines->encoding ? lines->wide + lines->wide_length : lines->buffer + lines->end;
    ssize_t count = source_read(lines->source, target, CHUNK_SIZE - lines->wide_length, error);
    if (count < 0)
        return (int)count;
    lines->ended = count == 0;
    if (lines->encoding) {
        lines->wide_length += count;
        convert(lines);
    } else {
        lines->end += count;
    }
    return 0;
}

/* Where the line at `start` ends, or `end` if that is not yet known. */
static size_t find_ending(struct lines *lines)
{
    if (lines->after_return && lines->start < lines->end) {
        lines->after_return = false;
        lines->start += lines->buffer[lines->start] == '\n';
    }
    size_t at = lines->start;
    while (at < lines->end && lines->buffer[at] != '\n' && lines->buffer[at] != '\r')
        at++;
    return at;
}

int lines_next(struct lines *lines, struct line *line, struct error *error)
{
    bool dropped = false;
    size_t ending;
    while ((ending = find_ending(lines)) == lines->end && !lines->ended) {
        if (lines->end - lines->start > LINES_MAX_LENGTH) {
            dropped = true;
            lines->start = lines->end;
        }
        int result = refill(lines, error);
        if (result < 0)
            return result;
    }
    if (lines->start == lines->end && !dropped)
        return 0;

    /* Files joined with cat have a mark at the start of each. */
    struct span text = {lines->buffer + lines->start, ending - lines->start};
    if (span_starts_with(text, BYTE_ORDER_MARK))
        text = span_after(text, BYTE_ORDER_MARK.length);
    *line = (struct line){(char *)text.data, text.length, ++lines->number,
                          dropped || text.length > LINES_MAX_LENGTH};
    lines->after_return = ending < lines->end && lines->buffer[ending] == '\r';
    lines->start = MIN_OF(ending + 1, lines->end);
    return 1;
}
