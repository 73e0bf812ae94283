#include "dataplane/stream/proxy/header.h"

#include <errno.h>

#include "dataplane/base/macros.h"

#define TEXT_SIGNATURE SPAN("PROXY ")
#define TEXT_LIMIT 107
#define BINARY_SIGNATURE SPAN("\r\n\r\n\0\r\nQUIT\n")

enum {
    BINARY_COMMAND = 12,
    BINARY_PROTOCOL = 13,
    BINARY_LENGTH = 14,
    BINARY_SIZE = 16,

    COMMAND_LOCAL = 0x20, /* with the version in the upper half */
    COMMAND_PROXY = 0x21,

    TLV_SIZE = 3,
    TLV_SSL = 0x20,
    SSL_SIZE = 5,
    SSL_CLIENT_USED_IT = 0x01,
};

enum family {
    FAMILY_UNSPECIFIED,
    FAMILY_IPV4,
    FAMILY_IPV6,
    FAMILY_UNIX,
};

enum transport {
    TRANSPORT_UNSPECIFIED,
    TRANSPORT_STREAM,
    TRANSPORT_DATAGRAM,
};

/* Splits off what precedes the next space. Without one, that is all of it. */
static struct span take_word(struct span *line)
{
    const char *space = memchr(line->data, ' ', line->length);
    struct span word = {line->data, space ? (size_t)(space - line->data) : line->length};
    *line = span_after(*line, word.length + (space != NULL));
    return word;
}

static bool parse_address(struct span word, bool is_ipv6, struct address *address)
{
    char text[ADDRESS_TEXT_SIZE] = {0};
    if (word.length >= sizeof(text) || memchr(word.data, '\0', word.length))
        return false;
    memcpy(text, word.data, word.length);
    return is_ipv6 == (strchr(text, ':') != NULL) && address_parse(text, address) == 0;
}

static bool is_port(struct span word)
{
    if (word.length == 0 || word.length > 5 || (word.length > 1 && word.data[0] == '0'))
        return false;
    unsigned port = 0;
    for (size_t i = 0; i < word.length; i++) {
        if (word.data[i] < '0' || word.data[i] > '9')
            return false;
        port = port * 10 + (word.data[i] - '0');
    }
    return port <= UINT16_MAX;
}

/* `line` lies between the signature and the CRLF. */
static bool parse_line(struct span line, struct proxy_header *header)
{
    struct span protocol = take_word(&line);
    if (span_equals(protocol, SPAN("UNKNOWN")))
        return true;
    bool is_ipv6 = span_equals(protocol, SPAN("TCP6"));
    struct address server;
    header->has_client = true;
    return (is_ipv6 || span_equals(protocol, SPAN("TCP4"))) &&
           parse_address(take_word(&line), is_ipv6, &header->client) &&
           parse_address(take_word(&line), is_ipv6, &server) && is_port(take_word(&line)) &&
           is_port(line);
}

static int parse_text(struct span input, struct proxy_header *header)
{
    const char *end = memchr(input.data, '\n', MIN_OF(input.length, TEXT_LIMIT));
    if (!end)
        return input.length < TEXT_LIMIT ? 0 : -EMSGSIZE;
    if (end[-1] != '\r')
        return -EBADMSG;
    struct span line = {input.data, end - 1 - input.data};
    return parse_line(span_after(line, TEXT_SIGNATURE.length), header) ? (int)line.length + 2
                                                                       : -EBADMSG;
}

static size_t length_at(const char *bytes)
{
    return (uint8_t)bytes[0] << 8 | (uint8_t)bytes[1];
}

static bool parse_tlvs(struct span rest, struct proxy_header *header)
{
    while (rest.length >= TLV_SIZE) {
        size_t length = length_at(rest.data + 1);
        if (length > rest.length - TLV_SIZE)
            return false;
        if (rest.data[0] == TLV_SSL) {
            if (length < SSL_SIZE)
                return false;
            header->is_secure = rest.data[TLV_SIZE] & SSL_CLIENT_USED_IT;
        }
        rest = span_after(rest, TLV_SIZE + length);
    }
    return rest.length == 0;
}

/* `block` has both addresses, both ports, and then the TLVs. */
static bool parse_block(uint8_t protocol, struct span block, struct proxy_header *header)
{
    static const size_t sizes[] = {[FAMILY_IPV4] = 12, [FAMILY_IPV6] = 36, [FAMILY_UNIX] = 216};
    unsigned family = protocol >> 4, transport = protocol & 0x0f;
    if (family > FAMILY_UNIX || transport > TRANSPORT_DATAGRAM)
        return false;
    if (family == FAMILY_UNSPECIFIED || transport == TRANSPORT_UNSPECIFIED)
        return true; /* nothing says where its TLVs would begin */
    if (block.length < sizes[family])
        return false;
    header->has_client = transport == TRANSPORT_STREAM && family != FAMILY_UNIX;
    if (family == FAMILY_IPV4) {
        uint32_t ipv4;
        memcpy(&ipv4, block.data, sizeof(ipv4));
        header->client = address_from_ipv4(ipv4);
    } else if (family == FAMILY_IPV6) {
        memcpy(header->client.bytes, block.data, sizeof(header->client.bytes));
    }
    return parse_tlvs(span_after(block, sizes[family]), header);
}

static int parse_binary(struct span input, struct proxy_header *header)
{
    if (input.length < BINARY_SIZE)
        return 0;
    uint8_t command = input.data[BINARY_COMMAND];
    struct span block = {input.data + BINARY_SIZE, length_at(input.data + BINARY_LENGTH)};
    size_t length = BINARY_SIZE + block.length;
    if (command != COMMAND_LOCAL && command != COMMAND_PROXY)
        return -EBADMSG;
    if (length > PROXY_HEADER_LIMIT)
        return -EMSGSIZE;
    if (input.length < length)
        return 0;
    if (command == COMMAND_PROXY && !parse_block(input.data[BINARY_PROTOCOL], block, header))
        return -EBADMSG;
    return (int)length;
}

int proxy_header_parse(struct span input, struct proxy_header *header)
{
    *header = (struct proxy_header){0};
    if (span_starts_with(input, BINARY_SIGNATURE))
        return parse_binary(input, header);
    if (span_starts_with(input, TEXT_SIGNATURE))
        return parse_text(input, header);
    bool may_become_one =
        span_starts_with(BINARY_SIGNATURE, input) || span_starts_with(TEXT_SIGNATURE, input);
    return may_become_one ? 0 : -EPROTO;
}
