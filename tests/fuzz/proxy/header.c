/* Any bytes as a PROXY header: the verdict must not depend on how many of them have arrived. */
#include "dataplane/stream/proxy/header.h"
#include "tests/fuzz/http/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct proxy_header whole, part;
    int verdict = proxy_header_parse((struct span){(const char *)data, size}, &whole);
    assert(verdict <= PROXY_HEADER_LIMIT && (verdict != 0 || size < PROXY_HEADER_LIMIT));

    size_t arrived = 0;
    int first = 0;
    while (first == 0 && arrived < size)
        first = proxy_header_parse((struct span){(const char *)data, ++arrived}, &part);
    assert(first == verdict);
    if (first > 0)
        assert((size_t)first == arrived && part.has_client == whole.has_client &&
               part.is_secure == whole.is_secure && address_equals(&part.client, &whole.client));
    return 0;
}
