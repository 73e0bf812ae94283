#include "dataplane/tcp/wire.h"

enum option_kind {
    OPTION_END = 0,
    OPTION_NOTHING = 1,
    OPTION_MSS = 2,
    OPTION_SCALE = 3,
    OPTION_SACK_PERMITTED = 4,
    OPTION_SACK = 5,
    OPTION_TIMESTAMP = 8,
};

#define SACK_BLOCK_SIZE 8

/* An option of unknown kind, or of a known kind and the wrong size, is passed over. */
static void parse_option(uint8_t kind, const uint8_t *value, unsigned size,
                         struct tcp_header *header)
{
    if (kind == OPTION_MSS && size == 2) {
        header->offer.mss = wire_load16(value);
    } else if (kind == OPTION_SCALE && size == 1) {
        header->offer.scale = MIN_OF(value[0], TCP_MAX_SCALE);
    } else if (kind == OPTION_SACK_PERMITTED && size == 0) {
        header->offer.sack = true;
    } else if (kind == OPTION_TIMESTAMP && size == 8) {
        header->has_timestamp = true;
        header->timestamp = wire_load32(value);
        header->echo = wire_load32(value + 4);
    } else if (kind == OPTION_SACK && size % SACK_BLOCK_SIZE == 0) {
        header->sack_count = size / SACK_BLOCK_SIZE; /* 40 bytes of options hold four at most */
        for (unsigned i = 0; i < header->sack_count; i++, value += SACK_BLOCK_SIZE)
            header->sacks[i] = (struct interval){wire_load32(value), wire_load32(value + 4)};
    }
}

int tcp_parse_options(const uint8_t *options, unsigned length, struct tcp_header *header)
{
    while (length > 0 && options[0] != OPTION_END) {
        unsigned size = 1;
        if (options[0] != OPTION_NOTHING) {
            if (length < 2 || options[1] < 2 || options[1] > length)
                return -EBADMSG;
            size = options[1];
            parse_option(options[0], options + 2, size - 2, header);
        }
        options += size;
        length -= size;
    }
    return 0;
}

static uint8_t *put_word(uint8_t *at, uint8_t a, uint8_t b, uint8_t c, uint8_t d)
{
    wire_store32(at, (uint32_t)a << 24 | (uint32_t)b << 16 | (uint32_t)c << 8 | d);
    return at + 4;
}

static uint8_t *put_offer(uint8_t *at, const struct tcp_offer *offer)
{
    if (offer->mss != 0)
        at = put_word(at, OPTION_MSS, 4, offer->mss >> 8, offer->mss & 0xff);
    if (offer->scale != TCP_NO_SCALE)
        at = put_word(at, OPTION_NOTHING, OPTION_SCALE, 3, offer->scale);
    if (offer->sack)
        at = put_word(at, OPTION_NOTHING, OPTION_NOTHING, OPTION_SACK_PERMITTED, 2);
    return at;
}

static uint8_t *put_sacks(uint8_t *at, const struct interval *sacks, unsigned count)
{
    at = put_word(at, OPTION_NOTHING, OPTION_NOTHING, OPTION_SACK, 2 + count * SACK_BLOCK_SIZE);
    for (unsigned i = 0; i < count; i++, at += SACK_BLOCK_SIZE) {
        wire_store32(at, sacks[i].start);
        wire_store32(at + 4, sacks[i].end);
    }
    return at;
}

unsigned tcp_build_rare_options(const struct tcp_header *header, uint8_t *bytes)
{
    if (header->flags & FLAG_SYN)
        return put_offer(bytes, &header->offer) - bytes;
    return put_sacks(bytes, header->sacks, header->sack_count) - bytes;
}
