/* Parts of PROXY headers, as string literals. */
#pragma once

#include <criterion/criterion.h>

#include "dataplane/base/address.h"

#define V2 "\r\n\r\n\0\r\nQUIT\n"
/* From 198.18.7.9 port 1025 to 198.19.0.1 port 80, and the like for IPv6. */
#define BLOCK4 "\xc6\x12\x07\x09\xc6\x13\0\x01\x04\x01\0\x50"
#define ADDRESS6(last) "\x20\x01\x0d\xb8\0\0\0\0\0\0\0\0\0\0\0" last
#define BLOCK6 ADDRESS6("\x09") ADDRESS6("\x01") "\x04\x01\0\x50"
#define SSL_TLV(client) "\x20\0\x05" client "\0\0\0\0"

static inline void expect_address(struct address address, const char *expected)
{
    char text[ADDRESS_TEXT_SIZE];
    cr_assert_str_eq(address_format(&address, text), expected);
}
