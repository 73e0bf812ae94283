/* SipHash-2-4 (Aumasson and Bernstein, 2012), for messages that are whole 64-bit words. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline uint64_t sip_rotate(uint64_t value, unsigned bits)
{
    return value << bits | value >> (64 - bits);
}

static inline void sip_half_round(uint64_t *a, uint64_t *b, uint64_t *c, uint64_t *d,
                                  unsigned b_bits, unsigned d_bits)
{
    *a += *b;
    *c += *d;
    *b = sip_rotate(*b, b_bits) ^ *a;
    *d = sip_rotate(*d, d_bits) ^ *c;
    *a = sip_rotate(*a, 32);
}

static inline void sip_rounds(uint64_t state[4], unsigned count)
{
    while (count-- > 0) {
        sip_half_round(&state[0], &state[1], &state[2], &state[3], 13, 16);
        sip_half_round(&state[2], &state[1], &state[0], &state[3], 17, 21);
    }
}

static inline void sip_absorb(uint64_t state[4], uint64_t word)
{
    state[3] ^= word;
    sip_rounds(state, 2);
    state[0] ^= word;
}

/* `size` is in bytes, and a multiple of eight. */
static inline uint64_t siphash(const uint64_t key[2], const void *message, size_t size)
{
    uint64_t state[4] = {key[0] ^ 0x736f6d6570736575ULL, key[1] ^ 0x646f72616e646f6dULL,
                         key[0] ^ 0x6c7967656e657261ULL, key[1] ^ 0x7465646279746573ULL};
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t word;
        memcpy(&word, (const char *)message + at, sizeof(word));
        sip_absorb(state, word);
    }
    sip_absorb(state, (uint64_t)size << 56);
    state[2] ^= 0xff;
    sip_rounds(state, 4);
    return state[0] ^ state[1] ^ state[2] ^ state[3];
}
