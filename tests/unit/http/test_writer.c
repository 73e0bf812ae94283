#include "dataplane/base/clock.h"
#include "dataplane/http/conditional.h"
#include "dataplane/http/writer.h"
#include "tests/unit/http/support.h"

#define NAME SPAN("edge")
#define WALL (THEN * SECOND)
#define DATE "Date: " THEN_TEXT "\n"
#define VIA "Via: 1.1 edge\n"

#define PRIVATE "Cache-Control: max-age=9, private=\"X-User\"\n"
#define FROM_ORIGIN                                                                                \
    PRIVATE "Connection: X-Hop, Cache-Control\nX-Hop: 1\nKeep-Alive: timeout=5\nAge: 3\n"          \
            "Set-Cookie: a=b\nx-user: ann\nCache-Status: parent; hit\nContent-Length: 5\nA:1"

static const struct http_head *stored_of(unsigned status, const char *fields)
{
    struct text *text = blank();
    http_write_stored(text, response_of(status, fields), NAME, WALL);
    return head_of(text_span(text));
}

Test(writer, the_stored_form_holds_nothing_of_one_client_or_connection)
{
    const struct http_head *response = response_of(200, FROM_ORIGIN);
    struct text *text = blank();
    size_t prefix = http_write_stored(text, response, NAME, WALL);
    expect_span((struct span){text->data, prefix},
                "HTTP/1.1 200 Reason\r\nCache-Status: parent; hit\r\n");
    expect_lines(text,
                 "HTTP/1.1 200 Reason\nCache-Status: parent; hit\n" DATE PRIVATE "A: 1\n" VIA "\n");
    text = blank();
    http_write_withheld(text, response);
    expect_lines(text, "Set-Cookie: a=b\nx-user: ann\n");
}

Test(writer, a_part_is_stored_as_the_whole)
{
    struct text *text = blank();
    http_write_stored(text,
                      response_of(206, "Content-Range: bytes 0-1/5\nContent-MD5: x\nDate: soon"),
                      NAME, WALL);
    expect_lines(text, "HTTP/1.1 200 OK\n" DATE VIA "\n");
}

Test(writer, the_relayed_form_keeps_every_end_to_end_field)
{
    struct text *text = blank();
    http_write_relayed(text, response_of(200, DATE FROM_ORIGIN), NAME, 0);
    expect_lines(text,
                 "HTTP/1.1 200 Reason\n" DATE PRIVATE
                 "Age: 3\nSet-Cookie: a=b\nx-user: ann\nCache-Status: parent; hit\nA: 1\n" VIA);
    text = blank();
    http_write_relayed(text, response_of(101, "Upgrade: websocket\nConnection: Upgrade"), NAME, 0);
    expect_lines(text, "HTTP/1.1 101 Reason\n" VIA "Upgrade: websocket\nConnection: upgrade\n");
}

Test(writer, answers_from_a_stored_head)
{
    const struct http_head *stored = stored_of(200, "ETag: \"a\"\nContent-Type: a/b\nA: 1");
    struct text *text = blank();
    http_write_not_modified(text, stored);
    expect_lines(text, "HTTP/1.1 304 Not Modified\n" DATE "ETag: \"a\"\n" VIA);
    text = blank();
    http_write_partial(text, stored, (struct http_range){1, 3}, 5);
    expect_lines(text, "HTTP/1.1 206 Partial Content\n" DATE
                       "ETag: \"a\"\nContent-Type: a/b\nA: 1\n" VIA "Content-Range: bytes 1-2/5\n");
    text = blank();
    http_write_multipart(text, stored, &(struct http_multipart){.boundary = 77});
    expect_lines(text, "HTTP/1.1 206 Partial Content\n" DATE "ETag: \"a\"\nA: 1\n" VIA
                       "Content-Type: multipart/byteranges; boundary=77\n");
}

Test(writer, an_update_replaces_fields_but_not_those_of_the_body)
{
    static struct http_head merged;
    const struct http_head *stored = stored_of(
        200, "ETag: W/\"a\"\nContent-Encoding: gzip\nA: 1\nA: 2\nB: 1\nC: 1\nVia: 1.1 parent");
    const struct http_head *update =
        response_of(304, "ETag: \"a\"\nContent-Encoding: br\nContent-Length: 0\na: 3\nC: 2\n"
                         "Connection: C\nSet-Cookie: a=b\nAge: 4");
    cr_assert(http_merge_heads(&merged, stored, update));
    expect_span(http_value(&merged, HTTP_FIELD_AGE), "4");
    struct text *text = blank();
    http_write_stored(text, &merged, NAME, WALL + SECOND);
    http_write_withheld(text, &merged);
    expect_lines(text, "HTTP/1.1 200 Reason\nDate: Sun, 06 Nov 1994 08:49:38 GMT\nETag: W/\"a\"\n"
                       "Content-Encoding: gzip\nB: 1\nC: 1\nVia: 1.1 parent\na: 3\n" VIA
                       "\nSet-Cookie: a=b\n");
}

static struct text *forward(const struct http_head *request, const char *client,
                            struct http_forwarding forwarding)
{
    struct address address;
    cr_assert_eq(address_parse(client, &address), 0);
    forwarding.name = NAME;
    forwarding.client = &address;
    struct text *text = blank();
    http_write_forwarded(text, request, &forwarding);
    return text;
}

#define CLIENT "198.18.0.9"
#define PROTO "Forwarded: for=" CLIENT ";proto=http\nX-Forwarded-Proto: http\n"
#define OURS VIA "X-Forwarded-For: " CLIENT "\n" PROTO

Test(writer, connection_strips_only_fields_the_cache_does_not_act_on)
{
    const struct http_head *request =
        get_with("Host: a\nConnection: Host, Authorization, Accept-Encoding, Via, X-Hop\nX-Hop: 1\n"
                 "Authorization: a\nAccept-Encoding: br\nProxy-Authorization: b\nTE: trailers\n"
                 "Upgrade: h2c\nContent-Length: 0\nProxy-Connection: keep-alive");
    expect_lines(forward(request, CLIENT, (struct http_forwarding){0}),
                 "Authorization: a\nAccept-Encoding: br\n" OURS);
}

Test(writer, the_client_is_named_and_its_claims_are_not_believed)
{
    const struct http_head *request =
        get_with("X-Forwarded-For: a\nX-Forwarded-For: b\nForwarded: host=x\nX-Forwarded-Host: x\n"
                 "X-Forwarded-Proto: https\nVia: 1.0 child");
    expect_lines(forward(request, CLIENT, (struct http_forwarding){0}),
                 "Via: 1.0 child\n" VIA "X-Forwarded-For: a, b, " CLIENT "\n" PROTO);
    expect_lines(forward(request_of("GET / HTTP/1.0", "Expect: 100-continue"), "2001:db8::9",
                         (struct http_forwarding){.https = true}),
                 "Via: 1.0 edge\nX-Forwarded-For: 2001:db8::9\n"
                 "Forwarded: for=\"[2001:db8::9]\";proto=https\nX-Forwarded-Proto: https\n");
}

Test(writer, forwarding_options)
{
    const struct http_head *request = get_with(
        "If-None-Match: *\nRange: bytes=0-\nIf-Range: a\nExpect: 100-continue\nUpgrade: x");
    expect_lines(forward(request, CLIENT, (struct http_forwarding){.drop_conditions = true}),
                 "Range: bytes=0-\nIf-Range: a\nExpect: 100-continue\n" OURS);
    struct http_forwarding others = {.drop_range = true, .drop_expect = true, .upgrade = true};
    expect_lines(forward(request, CLIENT, others),
                 "If-None-Match: *\n" OURS "Upgrade: x\nConnection: upgrade\n");
}

Test(writer, max_forwards_counts_down)
{
    const struct http_head *request = request_of("TRACE / HTTP/1.1", "Max-Forwards: 1");
    cr_expect_not(http_forwards_exhausted(request));
    expect_lines(forward(request, CLIENT, (struct http_forwarding){0}), "Max-Forwards: 0\n" OURS);
    cr_expect(http_forwards_exhausted(request_of("OPTIONS * HTTP/1.1", "Max-Forwards: 0")));
    cr_expect_not(http_forwards_exhausted(get_with("Max-Forwards: 0")));
}

Test(writer, via_reveals_a_loop)
{
    cr_expect(http_via_names(get_with("Via: 1.0 a, HTTP/1.1  Edge (comment)"), NAME));
    cr_expect(http_via_names(get_with("Via: 1.0 a\nVia: 1.1 \"b, 1.1 edge, 1.1 c\""), NAME));
    cr_expect_not(http_via_names(get_with("Via: 1.1 edge2, 1.1 a (edge), edge"), NAME));
    cr_expect_not(http_via_names(get_with(""), NAME));
}
