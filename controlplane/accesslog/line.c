#include "controlplane/accesslog/line.h"

#include <time.h>

#include "dataplane/base/clock.h"

#define ONES 0x0101010101010101ULL

/* Whether eight bytes are all printable ASCII, without a quote or a backslash. */
static bool are_plain(const char *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof(word));
    uint64_t suspects = (word - ONES * ' ') | (word + ONES) | ((word ^ ONES * '"') - ONES) |
                        ((word ^ ONES * '\\') - ONES);
    return ((suspects | word) & ONES * 0x80) == 0;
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

/* JSON keeps UTF-8, and reads any other byte as Latin-1. The combined form escapes as nginx does.
 */
static void add_escaped(struct text *out, struct span text, bool is_json)
{
    while (text.length > 0) {
        size_t plain = 0;
        while (plain + 8 <= text.length && are_plain(text.data + plain))
            plain += 8;
        while (plain < text.length && text.data[plain] >= ' ' && text.data[plain] < 0x7f &&
               text.data[plain] != '"' && text.data[plain] != '\\')
            plain++;
        if (plain == 0 && is_json)
            plain = character_length(text);
        if (plain > 0)
            text_add(out, (struct span){text.data, plain});
        else
            text_format(out, is_json ? "\\u%04x" : "\\x%02X", (unsigned char)text.data[0]);
        text = span_after(text, plain ?: 1);
    }
}

static void add_url(struct text *out, const struct access_record *record, const struct span *texts,
                    bool is_json)
{
    struct span target = texts[ACCESS_TARGET];
    struct span host = texts[ACCESS_HOST];
    /* A Host with a space, which was refused, would split the combined form's request line. */
    if (target.length > 0 && target.data[0] == '/' && host.length > 0 &&
        !memchr(host.data, ' ', host.length)) {
        text_add(out, record->is_secure ? SPAN("https://") : SPAN("http://"));
        add_escaped(out, host, is_json);
    }
    add_escaped(out, target, is_json);
}

static struct span protocol_of(const struct access_record *record)
{
    return record->version == 20   ? SPAN("HTTP/2.0")
           : record->version == 10 ? SPAN("HTTP/1.0")
                                   : SPAN("HTTP/1.1");
}

static void write_combined(struct text *out, const struct access_record *record,
                           const struct span *texts, const struct access_stamps *stamps)
{
    text_add(out, span_of(stamps->address_text));
    text_add(out, SPAN(" - - ["));
    text_add(out, span_of(stamps->common));
    text_add(out, SPAN("] \""));
    if (texts[ACCESS_METHOD].length > 0) {
        add_escaped(out, texts[ACCESS_METHOD], false);
        text_add(out, SPAN(" "));
        add_url(out, record, texts, false);
        text_add(out, SPAN(" "));
        text_add(out, protocol_of(record));
    } else {
        text_add(out, SPAN("-"));
    }
    text_add(out, SPAN("\" "));
    text_add_number(out, record->status);
    text_add(out, SPAN(" "));
    text_add_number(out, record->bytes);
    text_add(out, SPAN(" \""));
    add_escaped(out, texts[ACCESS_REFERER].length ? texts[ACCESS_REFERER] : SPAN("-"), false);
    text_add(out, SPAN("\" \""));
    add_escaped(out, texts[ACCESS_AGENT].length ? texts[ACCESS_AGENT] : SPAN("-"), false);
    text_add(out, SPAN("\"\n"));
}

/* The digits of `part` after a decimal point, for a `whole` that is a power of ten. */
static void add_fraction(struct text *out, uint64_t part, uint64_t whole)
{
    size_t point = out->length;
    text_add_number(out, whole + part);
    out->data[point] = '.';
}

static void add_member(struct text *out, struct span opening, struct span value)
{
    text_add(out, opening);
    text_add(out, value.length ? SPAN("\"") : SPAN("null"));
    add_escaped(out, value, true);
    text_add(out, value.length ? SPAN("\"") : SPAN(""));
}

static void write_json(struct text *out, const struct access_record *record,
                       const struct span *texts, const struct access_stamps *stamps)
{
    static const char *const outcomes[] = {
#define X(name, word) word,
        ACCESS_OUTCOMES(X)
#undef X
    };
    uint64_t duration = record->ended - record->began;
    text_add(out, SPAN("{\"time\":\""));
    text_add(out, span_of(stamps->iso));
    add_fraction(out, (record->began + stamps->wall_offset) % SECOND / MILLISECOND, 1000);
    text_add(out, SPAN("Z\",\"client\":\""));
    text_add(out, span_of(stamps->address_text));
    add_member(out, SPAN("\",\"tenant\":"), texts[ACCESS_TENANT]);
    add_member(out, SPAN(",\"method\":"), texts[ACCESS_METHOD]);
    if (texts[ACCESS_METHOD].length > 0) {
        text_add(out, SPAN(",\"url\":\""));
        add_url(out, record, texts, true);
        text_add(out, SPAN("\",\"protocol\":\""));
    } else {
        text_add(out, SPAN(",\"url\":null,\"protocol\":\""));
    }
    text_add(out, protocol_of(record));
    text_add(out, SPAN("\",\"status\":"));
    text_add_number(out, record->status);
    text_add(out, SPAN(",\"bytes\":"));
    text_add_number(out, record->bytes);
    text_add(out, SPAN(",\"seconds\":"));
    text_add_number(out, duration / SECOND);
    add_fraction(out, duration % SECOND, SECOND);
    text_add(out, SPAN(",\"cache\":\""));
    text_add(out, span_of(outcomes[record->outcome]));
    add_member(out, SPAN("\",\"referer\":"), texts[ACCESS_REFERER]);
    add_member(out, SPAN(",\"user_agent\":"), texts[ACCESS_AGENT]);
    text_add(out, SPAN("}\n"));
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
    }
}

void access_line_write(struct text *out, enum config_access_format format,
                       const struct access_record *record, struct access_stamps *stamps)
{
    struct span texts[ACCESS_TEXTS];
    const char *next = record->texts;
    for (unsigned i = 0; i < ACCESS_TEXTS; next += record->lengths[i++])
        texts[i] = (struct span){next, record->lengths[i]};
    refresh(stamps, record);
    if (format == CONFIG_ACCESS_JSON)
        write_json(out, record, texts, stamps);
    else
        write_combined(out, record, texts, stamps);
}
