#include <stdio.h>

#include "dataplane/http/chunked.h"
#include "dataplane/http/framing.h"
#include "tests/unit/http/support.h"

#define UNKNOWN HTTP_LENGTH_UNKNOWN

static struct http_framing framed(const char *line, const char *fields)
{
    struct http_framing framing;
    cr_assert_eq(http_request_framing(request_of(line, fields), &framing), 0, "%s", fields);
    return framing;
}

Test(framing, request_bodies)
{
    static const struct {
        const char *fields;
        enum http_body body;
        uint64_t length;
    } cases[] = {
        {"", HTTP_BODY_NONE, 0},
        {"Content-Length: 0", HTTP_BODY_NONE, 0},
        {"Content-Length: 007", HTTP_BODY_LENGTH, 7},
        {"Content-Length: 7, 7\nContent-Length: 7", HTTP_BODY_LENGTH, 7},
        {"Content-Length: 5000000000", HTTP_BODY_LENGTH, 5000000000},
        {"Transfer-Encoding: Chunked", HTTP_BODY_CHUNKED, UNKNOWN},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct http_framing framing = framed("POST / HTTP/1.1", cases[i].fields);
        cr_expect(framing.body == cases[i].body && framing.length == cases[i].length, "%s",
                  cases[i].fields);
    }
}

Test(framing, ambiguity_is_refused_both_ways)
{
    static const struct {
        const char *fields;
        int fault;
    } cases[] = {
        {"Content-Length: 1\nContent-Length: 2", HTTP_FAULT_CONTENT_LENGTH},
        {"Content-Length: 1, 2", HTTP_FAULT_CONTENT_LENGTH},
        {"Content-Length: 1,", HTTP_FAULT_CONTENT_LENGTH},
        {"Content-Length:", HTTP_FAULT_CONTENT_LENGTH},
        {"Content-Length: +1", HTTP_FAULT_CONTENT_LENGTH},
        {"Content-Length: -1", HTTP_FAULT_CONTENT_LENGTH},
        {"Content-Length: 0x1", HTTP_FAULT_CONTENT_LENGTH},
        {"Content-Length: 1 1", HTTP_FAULT_CONTENT_LENGTH},
        {"Content-Length: 18446744073709551617", HTTP_FAULT_CONTENT_LENGTH},
        {"Content-Length: 0\nTransfer-Encoding: chunked", HTTP_FAULT_LENGTH_AND_CODING},
        {"Transfer-Encoding:", HTTP_FAULT_CODING},
        {"Transfer-Encoding: chunked, gzip", HTTP_FAULT_CODING},
        {"Transfer-Encoding: chunked\nTransfer-Encoding: chunked", HTTP_FAULT_CODING},
        {"Transfer-Encoding: \"chunked\"", HTTP_FAULT_CODING},
        {"Transfer-Encoding: chunked;a=b", HTTP_FAULT_CODING},
        {"Transfer-Encoding: gzip, chunked", HTTP_FAULT_CODING_UNSUPPORTED},
        {"Connection: \"close\"", HTTP_FAULT_CONNECTION},
        {"Connection: a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q,r,s,t,u,v,w,x,y,z,1,2,3,4,5,6,7",
         HTTP_FAULT_CONNECTION},
    };
    struct http_framing framing;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *fields = cases[i].fields;
        cr_expect_eq(http_request_framing(get_with(fields), &framing), -cases[i].fault, "%s",
                     fields);
        cr_expect_eq(http_response_framing(response_of(200, fields), false, &framing),
                     -cases[i].fault, "%s", fields);
    }
    cr_expect_eq(http_request_framing(get_with("Transfer-Encoding: identity"), &framing),
                 -HTTP_FAULT_CODING);
    cr_expect_eq(
        http_request_framing(request_of("PUT / HTTP/1.0", "Transfer-Encoding: chunked"), &framing),
        -HTTP_FAULT_CODING);
}

Test(framing, persistence)
{
    cr_expect(framed("GET / HTTP/1.1", "").keep_alive);
    cr_expect_not(framed("GET / HTTP/1.1", "Connection: keep-alive\nConnection: CLOSE").keep_alive);
    cr_expect_not(framed("GET / HTTP/1.0", "").keep_alive);
    cr_expect(framed("GET / HTTP/1.0", "Connection: Keep-Alive").keep_alive);
}

Test(framing, expectations)
{
    const char *waits = "Expect: 100-Continue\nContent-Length: 1";
    cr_expect(framed("PUT / HTTP/1.1", waits).expects_continue);
    cr_expect_not(framed("PUT / HTTP/1.0", waits).expects_continue);
    cr_expect_not(framed("PUT / HTTP/1.1", "Expect: 100-continue").expects_continue);
    struct http_framing framing;
    cr_expect_eq(http_request_framing(get_with("Expect: more"), &framing), -HTTP_FAULT_EXPECTATION);
}

Test(framing, upgrades)
{
    const char *asks = "Connection: keep-alive, Upgrade\nUpgrade: websocket";
    cr_expect(framed("GET / HTTP/1.1", asks).upgrade);
    cr_expect_not(framed("GET / HTTP/1.0", asks).upgrade);
    cr_expect_not(framed("GET / HTTP/1.1", "Upgrade: websocket").upgrade);
    cr_expect_not(framed("GET / HTTP/1.1", "Connection: upgrade").upgrade);
    cr_expect_not(framed("GET / HTTP/1.1", "Connection: upgrade\nUpgrade: websocket, H2C").upgrade);
    cr_expect_not(framed("GET / HTTP/1.1", "Connection: upgrade\nUpgrade: HTTP/2.0").upgrade);
}

Test(framing, response_bodies)
{
    static const struct {
        const char *fields;
        unsigned status;
        enum http_body body;
        bool to_head;
        bool keep_alive;
    } cases[] = {
        {"Content-Length: 5", 200, HTTP_BODY_LENGTH, false, true},
        {"Content-Length: 5", 200, HTTP_BODY_NONE, true, true},
        {"Content-Length: 5", 304, HTTP_BODY_NONE, false, true},
        {"Content-Length: 5", 204, HTTP_BODY_NONE, false, false},
        {"Transfer-Encoding: chunked", 200, HTTP_BODY_CHUNKED, false, true},
        {"Transfer-Encoding: chunked", 200, HTTP_BODY_NONE, true, true},
        {"Transfer-Encoding: identity", 200, HTTP_BODY_UNTIL_CLOSE, false, false},
        {"", 200, HTTP_BODY_UNTIL_CLOSE, false, false},
        {"", 103, HTTP_BODY_NONE, false, true},
        {"", 101, HTTP_BODY_NONE, false, false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct http_framing framing;
        const struct http_head *response = response_of(cases[i].status, cases[i].fields);
        cr_assert_eq(http_response_framing(response, cases[i].to_head, &framing), 0);
        cr_expect(framing.body == cases[i].body && framing.keep_alive == cases[i].keep_alive &&
                      framing.upgrade == (cases[i].status == 101),
                  "case %zu", i);
    }
}

/* Feeds `input` in pieces of `step` bytes, and leaves in it what follows the body. */
static int decode(struct span *input, size_t step, struct text *body)
{
    struct http_chunked decoder = {0};
    for (;;) {
        size_t offered = MIN_OF(step, input->length);
        struct span piece = {input->data, offered};
        struct span payload;
        int result = http_chunked_decode(&decoder, &piece, &payload);
        *input = span_after(*input, offered - piece.length);
        if (result == HTTP_CHUNKED_PAYLOAD)
            text_add(body, payload);
        else if (result != HTTP_CHUNKED_MORE || input->length == 0)
            return result;
    }
}

Test(chunked, decodes_in_pieces_of_any_size)
{
    const struct span wire = SPAN("5\r\nhello\r\n00A ; a = \"x;\\\"\" ;b;c=d\r\n, world\r\n!\r\n"
                                  "0;last\r\nDigest: \tx\r\nEmpty:\r\n\r\nGET");
    for (size_t step = 1; step <= wire.length; step++) {
        struct span input = wire;
        struct text *body = blank();
        cr_assert_eq(decode(&input, step, body), HTTP_CHUNKED_DONE);
        expect_span(text_span(body), "hello, world\r\n!");
        expect_span(input, "GET");
    }
    for (size_t length = 0; length < wire.length - 3; length++)
        cr_expect_eq(decode(&(struct span){wire.data, length}, 7, blank()), HTTP_CHUNKED_MORE);
}

Test(chunked, refuses_what_two_readers_could_take_differently)
{
    const char *cases[] = {
        "\r\n",         "g",           "-1",        " 1",         "0x1",
        "1 \r\n",       "1 1",         "1\n",       "1\r\r",      "8000000000000000",
        "1;\r",         "1;a\n",       "1;a=\r",    "1;a=\"\r",   "1;a=\"b\"c",
        "1;a b",        "1;a=\"\\\n",  "1\r\nab",   "1\r\na\n",   "1\r\na\r\r",
        "0\r\n\n",      "0\r\n a:b",   "0\r\na :b", "0\r\na:b\n", "0\r\na:\x01",
        "0\r\nGET / H", "0\r\na:b\ra", "0\r\n\ra",
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct span input = span_of(cases[i]);
        cr_expect_lt(decode(&input, 1, blank()), 0, "%s", cases[i]);
    }
}

static int decode_repeated(const char *start, const char *repeated, int count)
{
    struct text *wire = blank();
    text_add(wire, span_of(start));
    while (count-- > 0)
        text_add(wire, span_of(repeated));
    cr_assert_not(wire->overflowed);
    struct span input = text_span(wire);
    return decode(&input, SIZE_MAX, blank());
}

Test(chunked, bounds_what_is_not_payload)
{
    cr_expect_eq(decode_repeated("", "0", HTTP_MAX_CHUNK_LINE + 1), -HTTP_FAULT_CHUNK);
    cr_expect_eq(decode_repeated("1;", "a", HTTP_MAX_CHUNK_LINE), -HTTP_FAULT_CHUNK_EXTENSION);
    cr_expect_eq(decode_repeated("0\r\n", "a:b\r\n", 7000), -HTTP_FAULT_TRAILER);
    cr_expect_eq(decode_repeated("", "1\r\nx\r\n", 10000), HTTP_CHUNKED_MORE);

    char padded[1024];
    snprintf(padded, sizeof(padded), "1;a=%01000d\r\nx\r\n", 0);
    cr_expect_eq(decode_repeated("", padded, 30), -HTTP_FAULT_CHUNK_EXTENSION);
}

Test(chunked, writes_sizes)
{
    struct text *text = blank();
    http_write_chunk_size(text, 0);
    http_write_chunk_size(text, 0x1a0);
    http_write_chunk_size(text, UINT64_MAX);
    expect_lines(text, "0\n1a0\nffffffffffffffff\n");
}
