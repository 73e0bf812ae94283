#include <errno.h>
#include <stdlib.h>

#include "dataplane/base/macros.h"
#include "dataplane/stream/proxy/header.h"
#include "tests/unit/proxy/samples.h"

#define LONGEST6 "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"

/* From a copy of exactly this size, so that ASan sees any read beyond it. */
static int parse(const char *data, size_t length, struct proxy_header *header)
{
    char *copy = malloc(length + (length == 0));
    cr_assert_not_null(copy);
    int result = proxy_header_parse((struct span){memcpy(copy, data, length), length}, header);
    free(copy);
    return result;
}

Test(proxy_header, proper_ones_are_incomplete_until_their_last_byte)
{
    const struct {
        struct span text;
        const char *client;
        bool is_secure;
    } cases[] = {
        {SPAN("PROXY TCP4 198.18.7.9 198.19.0.1 1025 80\r\n"), "198.18.7.9", false},
        {SPAN("PROXY TCP4 255.255.255.255 0.0.0.0 65535 0\r\n"), "255.255.255.255", false},
        {SPAN("PROXY TCP6 2001:DB8::9 2001:db8::1 1025 443\r\n"), "2001:db8::9", false},
        {SPAN("PROXY TCP6 ::ffff:198.18.7.9 ::ffff:198.19.0.1 1 2\r\n"), "198.18.7.9", false},
        {SPAN("PROXY TCP6 " LONGEST6 " " LONGEST6 " 65535 65535\r\n"), LONGEST6, false},
        {SPAN("PROXY UNKNOWN\r\n"), NULL, false},
        {SPAN("PROXY UNKNOWN " LONGEST6 " " LONGEST6 " 65535 65535\r\n"), NULL, false},
        {SPAN(V2 "\x21\x11\0\x0c" BLOCK4), "198.18.7.9", false},
        {SPAN(V2 "\x21\x21\0\x24" BLOCK6), "2001:db8::9", false},
        {SPAN(V2 "\x21\x11\0\x14" BLOCK4 SSL_TLV("\x01")), "198.18.7.9", true},
        {SPAN(V2 "\x21\x11\0\x14" BLOCK4 SSL_TLV("\x06")), "198.18.7.9", false},
        {SPAN(V2 "\x21\x11\0\x1c" BLOCK4 "\x04\0\0\xe0\0\x02hi" SSL_TLV("\x07")), "198.18.7.9",
         true},
        {SPAN(V2 "\x21\x12\0\x0c" BLOCK4), NULL, false},
        {SPAN(V2 "\x21\x00\0\x02??"), NULL, false},
        {SPAN(V2 "\x20\x00\0\0"), NULL, false},
        {SPAN(V2 "\x20\xff\0\x14" BLOCK4 SSL_TLV("\x01")), NULL, false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct span text = cases[i].text;
        struct proxy_header header;
        for (size_t length = 0; length < text.length; length++)
            cr_assert_eq(parse(text.data, length, &header), 0, "case %zu at %zu", i, length);
        for (size_t more = 0; more < 2; more++) { /* the literal's NUL stands for what follows */
            cr_assert_eq(parse(text.data, text.length + more, &header), (int)text.length, "%zu", i);
            cr_assert_eq(header.has_client, cases[i].client != NULL, "case %zu", i);
            cr_assert_eq(header.is_secure, cases[i].is_secure, "case %zu", i);
            if (cases[i].client)
                expect_address(header.client, cases[i].client);
        }
    }
}

Test(proxy_header, faults_are_told_apart)
{
    const struct {
        struct span text;
        int fault;
    } cases[] = {
        {SPAN("G"), -EPROTO},
        {SPAN("PROPFIND"), -EPROTO},
        {SPAN("proxy "), -EPROTO},
        {SPAN("\x16\x03\x01"), -EPROTO},
        {SPAN("\r\n\r\nGET"), -EPROTO},
        {SPAN("PROXY \n"), -EBADMSG},
        {SPAN("PROXY \r\n"), -EBADMSG},
        {SPAN("PROXY UNKNOWN\n"), -EBADMSG},
        {SPAN("PROXY UNKNOWNS\r\n"), -EBADMSG},
        {SPAN("PROXY TCP4\r\n"), -EBADMSG},
        {SPAN("PROXY UDP4 198.18.7.9 198.19.0.1 1 2\r\n"), -EBADMSG},
        {SPAN("PROXY TCP6 198.18.7.9 198.19.0.1 1 2\r\n"), -EBADMSG},
        {SPAN("PROXY TCP4 198.18.7.9 ::1 1 2\r\n"), -EBADMSG},
        {SPAN("PROXY TCP4 198.18.07.9 198.19.0.1 1 2\r\n"), -EBADMSG},
        {SPAN("PROXY TCP4 198.18.7.9\0x 198.19.0.1 1 2\r\n"), -EBADMSG},
        {SPAN("PROXY TCP6 " LONGEST6 ":ffff:ffff ::1 1 2\r\n"), -EBADMSG},
        {SPAN("PROXY TCP4  198.18.7.9 198.19.0.1 1 2\r\n"), -EBADMSG},
        {SPAN("PROXY TCP4 198.18.7.9 198.19.0.1 1\r\n"), -EBADMSG},
        {SPAN("PROXY TCP4 198.18.7.9 198.19.0.1 1 2 \r\n"), -EBADMSG},
        {SPAN("PROXY TCP4 198.18.7.9 198.19.0.1 01 2\r\n"), -EBADMSG},
        {SPAN("PROXY TCP4 198.18.7.9 198.19.0.1 +1 2\r\n"), -EBADMSG},
        {SPAN("PROXY TCP4 198.18.7.9 198.19.0.1 1 65536\r\n"), -EBADMSG},
        {SPAN("PROXY TCP4 198.18.7.9 198.19.0.1 1 4294967297\r\n"), -EBADMSG},
        {SPAN("PROXY UNKNOWN " LONGEST6 " " LONGEST6 " 65535 655350\r\n"), -EMSGSIZE},
        {SPAN(V2 "\x11\x11\0\x0c" BLOCK4), -EBADMSG},
        {SPAN(V2 "\x22\x11\0\x0c" BLOCK4), -EBADMSG},
        {SPAN(V2 "\x21\x41\0\x0c" BLOCK4), -EBADMSG},
        {SPAN(V2 "\x21\x13\0\x0c" BLOCK4), -EBADMSG},
        {SPAN(V2 "\x21\x11\0\x0b" BLOCK4), -EBADMSG},
        {SPAN(V2 "\x21\x21\0\x0c" BLOCK4), -EBADMSG},
        {SPAN(V2 "\x21\x31\0\x24" BLOCK6), -EBADMSG},
        {SPAN(V2 "\x21\x11\0\x0e" BLOCK4 "\x04\0"), -EBADMSG},
        {SPAN(V2 "\x21\x11\0\x10" BLOCK4 "\x04\0\x02?GET"), -EBADMSG},
        {SPAN(V2 "\x21\x11\0\x10" BLOCK4 "\x20\0\x01\x01"), -EBADMSG},
        {SPAN(V2 "\x21\x11\x0f\xf1"), -EMSGSIZE},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct proxy_header header;
        cr_expect_eq(parse(cases[i].text.data, cases[i].text.length, &header), cases[i].fault,
                     "case %zu", i);
    }
}

Test(proxy_header, tlvs_may_fill_the_limit)
{
    static const char text[PROXY_HEADER_LIMIT] = V2 "\x21\x11\x0f\xf0" BLOCK4 "\x04\x0f\xe1";
    struct proxy_header header;
    cr_assert_eq(parse(text, sizeof(text), &header), PROXY_HEADER_LIMIT);
    expect_address(header.client, "198.18.7.9");
}
