#include "controlplane/accesslog/line.h"

#include <time.h>

#include "dataplane/base/clock.h"

/* A line that is being written. It is a local, so that its cursor stays in registers. */
struct line {
    struct text text;
    struct span texts[ACCESS_TEXTS];
    bool is_json;
    bool is_plain; /* none of the texts needs an escape */
};

/* Works on a signed char, and on each of a vector of them. */
#define NEEDS_ESCAPE(c) (((c) < ' ') | ((c) == 0x7f) | ((c) == '"') | ((c) == '\\'))

static size_t plain_length(struct span text)
{
    size_t length = 0;
    while (length < text.length && !NEEDS_ESCAPE((signed char)text.data[length]))
        length++;
    return length;
}

static bool is_plain(struct span text)
{
    signed char bytes __attribute__((vector_size(16)));
    if (text.length < sizeof(bytes))
        return plain_length(text) == text.length;
    memcpy(&bytes, text.data + text.length - sizeof(bytes), sizeof(bytes));
    __typeof__(bytes) found = NEEDS_ESCAPE(bytes);
    for (size_t at = 0; at + sizeof(bytes) < text.length; at += sizeof(bytes)) {
        memcpy(&bytes, text.data + at, sizeof(bytes));
        found |= NEEDS_ESCAPE(bytes);
    }
    uint64_t halves[2];
    memcpy(halves, &found, sizeof(halves));
    return (halves[0] | halves[1]) == 0;
}

/* The length of the well-formed UTF-8 character above U+009F that starts the text, or 0. */
static size_t character_length(struct span text)
{
    static const uint32_t least[] = {[2] = 0xa0, [3] = 0x800, [4] = 0x10000};
    unsigned char first = text.data[0];
    size_t length = first < 0xc0 || first > 0xf4 ? 0 : first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
    if (length == 0 || length > text.length)
        return 0;
    uint32_t code = first & (0x7f >> length);
    for (size_t i = 1; i < length; i++) {
        if ((text.data[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (text.data[i] & 0x3f);
    }
    return code >= least[length] && code <= 0x10ffff && code >> 11 != 0x1b ? length : 0;
}

/*
 * Returns the new length of `out`. JSON keeps UTF-8, and reads any other byte as Latin-1. The
 * combined form escapes as nginx does.
 */
__attribute__((noinline)) static size_t escape(struct text out, struct span text, bool is_json)
{
    while (text.length > 0) {
        size_t plain = plain_length(text);
        if (plain == 0 && is_json)
            plain = character_length(text);
        if (plain > 0)
            text_add(&out, (struct span){text.data, plain});
        else
            text_format(&out, is_json ? "\\u%04x" : "\\x%02X", (unsigned char)text.data[0]);
        text = span_after(text, plain ?: 1);
    }
    return out.length;
}

static void add(struct line *line, struct span span)
{
    text_add(&line->text, span);
}

static void add_text(struct line *line, enum access_text which)
{
    if (LIKELY(line->is_plain))
        add(line, line->texts[which]);
    else
        line->text.length = escape(line->text, line->texts[which], line->is_json);
}

static void add_url(struct line *line, const struct access_record *record)
{
    struct span target = line->texts[ACCESS_TARGET];
    struct span host = line->texts[ACCESS_HOST];
    /* A Host with a space, which was refused, would split the combined form's request line. */
    if (target.length > 0 && target.data[0] == '/' && host.length > 0 &&
        !memchr(host.data, ' ', host.length)) {
        if (record->is_secure)
            add(line, SPAN("https://"));
        else
            add(line, SPAN("http://"));
        add_text(line, ACCESS_HOST);
    }
    add_text(line, ACCESS_TARGET);
}

static struct span protocol_of(const struct access_record *record)
{
    return record->version == 20   ? SPAN("HTTP/2.0")
           : record->version == 10 ? SPAN("HTTP/1.0")
                                   : SPAN("HTTP/1.1");
}

static void add_quoted(struct line *line, enum access_text which, struct span if_empty)
{
    if (line->texts[which].length == 0) {
        add(line, if_empty);
        return;
    }
    add(line, SPAN("\""));
    add_text(line, which);
    add(line, SPAN("\""));
}

static void write_combined(struct line *line, const struct access_record *record,
                           const struct access_stamps *stamps)
{
    add(line, (struct span){stamps->address_text, stamps->address_length});
    add(line, SPAN(" - - ["));
    add(line, (struct span){stamps->common, sizeof(stamps->common) - 1});
    add(line, SPAN("] \""));
    if (line->texts[ACCESS_METHOD].length > 0) {
        add_text(line, ACCESS_METHOD);
        add(line, SPAN(" "));
        add_url(line, record);
        add(line, SPAN(" "));
        add(line, protocol_of(record));
    } else {
        add(line, SPAN("-"));
    }
    add(line, SPAN("\" "));
    text_add_number(&line->text, record->status);
    add(line, SPAN(" "));
    text_add_number(&line->text, record->bytes);
    add(line, SPAN(" "));
    add_quoted(line, ACCESS_REFERER, SPAN("\"-\""));
    add(line, SPAN(" "));
    add_quoted(line, ACCESS_AGENT, SPAN("\"-\""));
    add(line, SPAN("\n"));
}

/* The digits of `part` after a decimal point, for a `whole` that is a power of ten. */
static void add_fraction(struct text *out, uint64_t part, uint64_t whole)
{
    size_t point = out->length;
    text_add_number(out, whole + part);
    out->data[point] = '.';
}

static void add_member(struct line *line, struct span opening, enum access_text which)
{
    add(line, opening);
    add_quoted(line, which, SPAN("null"));
}

static void write_json(struct line *line, const struct access_record *record,
                       const struct access_stamps *stamps)
{
    static const struct span outcomes[] = {
#define X(name, word) {word, sizeof(word) - 1},
        ACCESS_OUTCOMES(X)
#undef X
    };
    struct text *out = &line->text;
    uint64_t duration = record->ended - record->began;
    add(line, SPAN("{\"time\":\""));
    add(line, (struct span){stamps->iso, sizeof(stamps->iso) - 1});
    add_fraction(out, (record->began + stamps->wall_offset) % SECOND / MILLISECOND, 1000);
    add(line, SPAN("Z\",\"client\":\""));
    add(line, (struct span){stamps->address_text, stamps->address_length});
    add_member(line, SPAN("\",\"tenant\":"), ACCESS_TENANT);
    add_member(line, SPAN(",\"method\":"), ACCESS_METHOD);
    if (line->texts[ACCESS_METHOD].length > 0) {
        add(line, SPAN(",\"url\":\""));
        add_url(line, record);
        add(line, SPAN("\",\"protocol\":\""));
    } else {
        add(line, SPAN(",\"url\":null,\"protocol\":\""));
    }
    add(line, protocol_of(record));
    add(line, SPAN("\",\"status\":"));
    text_add_number(out, record->status);
    add(line, SPAN(",\"bytes\":"));
    text_add_number(out, record->bytes);
    add(line, SPAN(",\"seconds\":"));
    text_add_number(out, duration / SECOND);
    add_fraction(out, duration % SECOND, SECOND);
    add(line, SPAN(",\"cache\":\""));
    add(line, outcomes[record->outcome]);
    add_member(line, SPAN("\",\"referer\":"), ACCESS_REFERER);
    add_member(line, SPAN(",\"user_agent\":"), ACCESS_AGENT);
    add(line, SPAN("}\n"));
}

static void refresh(struct access_stamps *stamps, const struct access_record *record)
{
    time_t second = (time_t)((record->began + stamps->wall_offset) / SECOND);
    if (second != stamps->second || !stamps->iso[0]) {
        struct tm parts;
        gmtime_r(&second, &parts);
        strftime(stamps->common, sizeof(stamps->common), "%d/%b/%Y:%H:%M:%S +0000", &parts);
        strftime(stamps->iso, sizeof(stamps->iso), "%Y-%m-%dT%H:%M:%S", &parts);
        stamps->second = second;
    }
    if (!address_equals(&stamps->address, &record->client) || !stamps->address_text[0]) {
        stamps->address = record->client;
        address_format(&record->client, stamps->address_text);
        stamps->address_length = strlen(stamps->address_text);
    }
}

__attribute__((flatten)) void access_line_write(struct text *out, enum config_access_format format,
                                                const struct access_record *record,
                                                struct access_stamps *stamps)
{
    struct line line = {.text = *out, .is_json = format == CONFIG_ACCESS_JSON};
    const char *next = record->texts;
#pragma GCC unroll 8
    for (unsigned i = 0; i < ACCESS_TEXTS; i++) {
        line.texts[i] = (struct span){next, record->lengths[i]};
        next += record->lengths[i];
    }
    line.is_plain = is_plain((struct span){record->texts, next - record->texts});
    refresh(stamps, record);
    if (line.is_json)
        write_json(&line, record, stamps);
    else
        write_combined(&line, record, stamps);
    out->length = line.text.length;
}
