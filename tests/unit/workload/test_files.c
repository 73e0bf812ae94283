/* Encodings, compression and files that cannot be read. */
#include <iconv.h>
#include <zlib.h>
#include <zstd.h>

#include "dataplane/base/random.h"
#include "dataplane/base/text.h"
#include "tests/unit/workload/support.h"
#include "tools/workload/lines.h"

#define ROWS 20000

static char plain_buffer[MIB];
static char packed_buffer[4 * MIB];

/* Long enough to cross every buffer, with characters of one to four bytes. */
static struct span make_table(struct span start)
{
    struct text text = text_in(plain_buffer, sizeof(plain_buffer));
    text_add(&text, start);
    text_add(&text, SPAN("time,key,size\r\n"));
    for (unsigned i = 0; i < ROWS; i++)
        text_format(&text, "%u,é€😀%u,1\r\n", i, (unsigned)random_mix(i));
    text_add(&text, SPAN("malformed\r\n"));
    return text_span(&text);
}

static void expect_table(struct span bytes, unsigned copies)
{
    struct reading reading = read_bytes(bytes);
    cr_assert_eq(reading.result, 0, "%s", reading.error.message);
    cr_assert(span_starts_with(span_of(reading.requests), SPAN("0.000000 GET é€😀0 200 1\n")));
    cr_assert_eq(reading.summary.requests, copies * ROWS);
    cr_assert_eq(reading.summary.malformed, copies);
    cr_assert_eq(reading.summary.first_malformed, ROWS + 2);
}

static struct span encode(struct span text, const char *encoding)
{
    iconv_t converter = iconv_open(encoding, "UTF-8");
    char *input = (char *)text.data, *output = packed_buffer;
    size_t room = sizeof(packed_buffer);
    cr_assert_eq(iconv(converter, &input, &text.length, &output, &room), 0);
    iconv_close(converter);
    return (struct span){packed_buffer, output - packed_buffer};
}

Test(files, wide_encodings_read_alike_with_or_without_a_mark)
{
    static const char *const encodings[] = {"UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    for (size_t i = 0; i < COUNT_OF(encodings); i++) {
        expect_table(encode(make_table(SPAN("")), encodings[i]), 1);
        expect_table(encode(make_table(SPAN("\xef\xbb\xbf")), encodings[i]), 1);
    }
}

static size_t pack_gzip(struct span text)
{
    z_stream stream = {.next_in = (Bytef *)text.data,
                       .avail_in = text.length,
                       .next_out = (Bytef *)packed_buffer,
                       .avail_out = sizeof(packed_buffer)};
    cr_assert_eq(deflateInit2(&stream, 1, Z_DEFLATED, 15 + 16, 8, Z_DEFAULT_STRATEGY), Z_OK);
    cr_assert_eq(deflate(&stream, Z_FINISH), Z_STREAM_END);
    deflateEnd(&stream);
    return stream.total_out;
}

static void check_packed(size_t length)
{
    expect_table((struct span){packed_buffer, length}, 1);
    memcpy(packed_buffer + length, packed_buffer, length);
    expect_table((struct span){packed_buffer, 2 * length}, 2);
    const size_t cuts[] = {6, length / 2, length - 1, length + 5};
    for (size_t i = 0; i < COUNT_OF(cuts); i++)
        expect_failure((struct span){packed_buffer, cuts[i]}, "truncated");
    memset(packed_buffer + 4, 0xff, 100);
    expect_failure((struct span){packed_buffer, length}, "damaged");
}

Test(files, gzip_whole_joined_cut_and_damaged)
{
    check_packed(pack_gzip(make_table(SPAN(""))));
}

Test(files, zstd_whole_joined_cut_and_damaged)
{
    struct span text = make_table(SPAN(""));
    check_packed(ZSTD_compress(packed_buffer, sizeof(packed_buffer), text.data, text.length, 1));
}

Test(files, an_endless_line_is_one_malformed_line)
{
    struct text text = text_in(packed_buffer, sizeof(packed_buffer));
    text_add(&text, SPAN("time,key,size\n"));
    for (size_t i = 0; i < 3 * LINES_MAX_LENGTH; i++)
        text_add(&text, SPAN("0"));
    text_add(&text, SPAN(",a,1\n2,b,1\n"));
    struct reading reading = read_bytes(text_span(&text));
    cr_assert_str_eq(reading.requests, "2.000000 GET b 200 1\n");
    cr_assert_eq(reading.summary.malformed, 1);
}

Test(files, what_cannot_be_read_is_named)
{
    expect_failure(SPAN("BZh91AY&SY...."), "bzip2");
    expect_failure(SPAN("PK\3\4...."), "zip");
    struct error error;
    cr_assert_null(trace_open("/no/such.csv", &error));
    cr_assert_str_eq(error.message, "cannot read /no/such.csv: No such file or directory");
    cr_assert_null(trace_open("/", &error));
    cr_assert_str_eq(error.message, "cannot read /: Is a directory");
}
