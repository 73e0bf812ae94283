/*
 * Numbers and texts as bytes that can be stored: little-endian, reals as IEEE 754 doubles, a text
 * after its 32-bit length. A failure sticks, so both sides check once, at the end.
 */
#pragma once

#include <endian.h>
#include <math.h>
#include <stdint.h>

#include "dataplane/base/bytes.h"

/* Starts zeroed. Its user releases `bytes`. */
struct packer {
    struct bytes bytes;
    bool failed; /* memory ran out */
};

static inline void pack_raw(struct packer *out, const void *data, size_t length)
{
    out->failed |= bytes_add(&out->bytes, (struct span){data, length}) < 0;
}

static inline void pack_u32(struct packer *out, uint32_t number)
{
    pack_raw(out, &(uint32_t){htole32(number)}, sizeof(number));
}

static inline void pack_u64(struct packer *out, uint64_t number)
{
    pack_raw(out, &(uint64_t){htole64(number)}, sizeof(number));
}

static inline void pack_real(struct packer *out, double real)
{
    uint64_t bits;
    memcpy(&bits, &real, sizeof(bits));
    pack_u64(out, bits);
}

static inline void pack_reals(struct packer *out, const double *reals, size_t count)
{
    for (size_t i = 0; i < count; i++)
        pack_real(out, reals[i]);
}

static inline void pack_text(struct packer *out, struct span text)
{
    pack_u32(out, (uint32_t)text.length);
    pack_raw(out, text.data, text.length);
}

/* Once it has failed, it yields only zeros and empty texts. */
struct unpacker {
    struct span rest;
    bool failed; /* the bytes ran out, or a value was out of range */
};

/* Fails unless `condition` holds. Returns whether all is well so far. */
static inline bool unpack_require(struct unpacker *in, bool condition)
{
    in->failed |= !condition;
    return !in->failed;
}

/* The result borrows the input. */
static inline struct span unpack_raw(struct unpacker *in, size_t length)
{
    if (!unpack_require(in, length <= in->rest.length))
        return (struct span){"", 0};
    struct span taken = {in->rest.data, length};
    in->rest = span_after(in->rest, length);
    return taken;
}

static inline uint64_t unpack_number(struct unpacker *in, size_t width)
{
    uint64_t number = 0;
    struct span taken = unpack_raw(in, width);
    if (taken.length > 0)
        memcpy(&number, taken.data, taken.length);
    return le64toh(number);
}

static inline uint32_t unpack_u32(struct unpacker *in)
{
    return (uint32_t)unpack_number(in, sizeof(uint32_t));
}

static inline uint64_t unpack_u64(struct unpacker *in)
{
    return unpack_number(in, sizeof(uint64_t));
}

/* Fails on a NaN, an infinity, or a size whose square would be one. */
static inline double unpack_real(struct unpacker *in)
{
    uint64_t bits = unpack_u64(in);
    double real;
    memcpy(&real, &bits, sizeof(real));
    return unpack_require(in, fabs(real) < 1e100) ? real : 0;
}

static inline void unpack_reals(struct unpacker *in, double *reals, size_t count)
{
    for (size_t i = 0; i < count; i++)
        reals[i] = unpack_real(in);
}

static inline struct span unpack_text(struct unpacker *in)
{
    return unpack_raw(in, unpack_u32(in));
}
