/* Parses the header of HAProxy's PROXY protocol, in versions 1 (text) and 2 (binary). Pure. */
#pragma once

#include "dataplane/base/address.h"
#include "dataplane/base/span.h"

/* Of a version 2 header with its TLVs. The protocol itself holds version 1 to 107 bytes. */
#define PROXY_HEADER_LIMIT 4096

struct proxy_header {
    /* False for LOCAL, UNKNOWN and all but TCP over IP: the connection's own peer then stands. */
    bool has_client;
    bool is_secure; /* the client speaks TLS to the proxy */
    struct address client;
};

/*
 * Returns the length of the header at the start of `input`, which then fills `header`; 0 if more
 * input is needed, which it never is beyond the limit; -EPROTO if something else is there;
 * -EBADMSG if it is malformed; or -EMSGSIZE. Nothing behind the header affects the result.
 */
int proxy_header_parse(struct span input, struct proxy_header *header);
