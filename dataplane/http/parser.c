#include "dataplane/http/parser.h"

#include "dataplane/http/grammar.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

#define WIDEST_VECTOR 32

static inline const char *skip_portable(const char *at, const char *end, enum http_class class)
{
    while (at < end && http_is(*at, class))
        at++;
    return at;
}

static int parse_portable(struct http_head *head, struct span input, struct http_limits limits,
                          bool is_request)
{
    if (input.length == 0)
        return limits.head > 0 ? HTTP_INCOMPLETE : -HTTP_FAULT_HEAD_TOO_LARGE;
    return grammar_head(head, input, limits, is_request, skip_portable);
}

GRAMMAR_INLINE int parse(struct http_head *head, struct span input, struct http_limits limits,
                         bool is_request, grammar_skip *skip)
{
    input.length = MIN_OF(input.length, limits.head);
    if (skip == skip_portable || UNLIKELY(input.length < WIDEST_VECTOR))
        return parse_portable(head, input, limits, is_request);
    return grammar_head(head, input, limits, is_request, skip);
}

#define DEFINE_VARIANT(variant, attribute)                                                         \
    static __attribute__((attribute)) int request_##variant(                                       \
        struct http_head *head, struct span input, struct http_limits limits)                      \
    {                                                                                              \
        return parse(head, input, limits, true, skip_##variant);                                   \
    }                                                                                              \
    static __attribute__((attribute)) int response_##variant(                                      \
        struct http_head *head, struct span input, uint32_t head_limit)                            \
    {                                                                                              \
        return parse(head, input, (struct http_limits){.head = head_limit}, false,                 \
                     skip_##variant);                                                              \
    }                                                                                              \
    static const struct http_parser parser_##variant = {#variant, request_##variant,               \
                                                        response_##variant};

DEFINE_VARIANT(portable, )

#ifdef __x86_64__

#define SSE42_TARGET target("sse4.2")
#define AVX2_TARGET target("avx2,bmi,bmi2")
#define SSE42 __attribute__((SSE42_TARGET))
#define AVX2 __attribute__((AVX2_TARGET))

/* A bit for each byte of one vector at `at` that is outside the class. */
typedef uint32_t outside_mask(const char *at, enum http_class class);

/* The last vector ends with the input and overlaps bytes already seen, so none lies beyond it. */
GRAMMAR_INLINE const char *skip_vectors(const char *at, const char *end, enum http_class class,
                                        outside_mask *outside, ptrdiff_t width)
{
    const char *last = end - width;
    for (; LIKELY(at <= last); at += width) {
        uint32_t mask = outside(at, class);
        if (mask)
            return at + __builtin_ctz(mask);
    }
    uint64_t mask = outside(last, class) | 1ULL << width;
    return at + __builtin_ctzll(mask >> (at - last));
}

/*
 * Tokens by two shuffles. The first table has, for each low nibble, a bit for every high nibble
 * that makes a token character with it; the second turns a high nibble into that bit.
 */
static const uint8_t token_nibbles[2][16] = {
    {0xe8, 0xfc, 0xf8, 0xfc, 0xfc, 0xfc, 0xfc, 0xfc, 0xf8, 0xf8, 0xf4, 0x54, 0xd0, 0x54, 0xf4,
     0x70},
    {0x01, 0x02, 0x04, 0x08, 0x10, 0x20, 0x40, 0x80},
};

static inline SSE42 uint32_t outside_sse42(const char *at, enum http_class class)
{
    __m128i bytes = _mm_loadu_si128((const __m128i *)at);
    if (class == HTTP_CLASS_TOKEN) {
        __m128i high = _mm_srli_epi16(bytes, 4) & _mm_set1_epi8(0x0f);
        __m128i rows = _mm_shuffle_epi8(_mm_loadu_si128((const __m128i *)token_nibbles[0]), bytes);
        __m128i row = _mm_shuffle_epi8(_mm_loadu_si128((const __m128i *)token_nibbles[1]), high);
        return _mm_movemask_epi8(_mm_cmpeq_epi8(rows & row, _mm_setzero_si128()));
    }
    __m128i highest = _mm_set1_epi8(class == HTTP_CLASS_TARGET ? ' ' : ' ' - 1);
    __m128i outside = _mm_cmpeq_epi8(_mm_min_epu8(bytes, highest), bytes) |
                      _mm_cmpeq_epi8(bytes, _mm_set1_epi8(0x7f));
    if (class == HTTP_CLASS_TARGET)
        outside |= _mm_cmpeq_epi8(bytes, _mm_set1_epi8('#'));
    return _mm_movemask_epi8(outside);
}

static inline AVX2 __m256i nibble_table(unsigned index)
{
    return _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)token_nibbles[index]));
}

static inline AVX2 uint32_t outside_avx2(const char *at, enum http_class class)
{
    __m256i bytes = _mm256_loadu_si256((const __m256i *)at);
    if (class == HTTP_CLASS_TOKEN) {
        __m256i high = _mm256_srli_epi16(bytes, 4) & _mm256_set1_epi8(0x0f);
        __m256i inside = _mm256_shuffle_epi8(nibble_table(0), bytes) &
                         _mm256_shuffle_epi8(nibble_table(1), high);
        return _mm256_movemask_epi8(_mm256_cmpeq_epi8(inside, _mm256_setzero_si256()));
    }
    __m256i highest = _mm256_set1_epi8(class == HTTP_CLASS_TARGET ? ' ' : ' ' - 1);
    __m256i outside = _mm256_cmpeq_epi8(_mm256_min_epu8(bytes, highest), bytes) |
                      _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(0x7f));
    if (class == HTTP_CLASS_TARGET)
        outside |= _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8('#'));
    return _mm256_movemask_epi8(outside);
}

static inline SSE42 const char *skip_sse42(const char *at, const char *end, enum http_class class)
{
    return skip_vectors(at, end, class, outside_sse42, sizeof(__m128i));
}

static inline AVX2 const char *skip_avx2(const char *at, const char *end, enum http_class class)
{
    return skip_vectors(at, end, class, outside_avx2, sizeof(__m256i));
}

DEFINE_VARIANT(sse42, SSE42_TARGET)
DEFINE_VARIANT(avx2, AVX2_TARGET)

#endif

const struct http_parser *http_parser_variant(enum http_variant variant)
{
#ifdef __x86_64__
    if (variant == HTTP_VARIANT_AVX2 && __builtin_cpu_supports("avx2") &&
        __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2"))
        return &parser_avx2;
    if (variant == HTTP_VARIANT_SSE42 && __builtin_cpu_supports("sse4.2"))
        return &parser_sse42;
#endif
    return variant == HTTP_VARIANT_PORTABLE ? &parser_portable : NULL;
}

const struct http_parser *http_parser_best(void)
{
    const struct http_parser *parser = http_parser_variant(HTTP_VARIANT_AVX2);
    if (!parser)
        parser = http_parser_variant(HTTP_VARIANT_SSE42);
    return parser ? parser : &parser_portable;
}

int http_parse_request(struct http_head *head, struct span input, struct http_limits limits)
{
    return http_parser_best()->request(head, input, limits);
}

int http_parse_response(struct http_head *head, struct span input, uint32_t head_limit)
{
    return http_parser_best()->response(head, input, head_limit);
}

/* An empty line with a bare LF counts too, so that the parser gets to refuse it. */
static bool has_empty_line(struct span input, size_t from)
{
    const char *end = input.data + input.length;
    for (const char *at = input.data + from; (at = memchr(at, '\n', end - at)); at++) {
        const char *before = at > input.data && at[-1] == '\r' ? at - 1 : at;
        if (before > input.data && before[-1] == '\n')
            return true;
    }
    return false;
}

bool http_scan_head(struct http_scan *scan, struct span input, uint32_t head_limit)
{
    if (input.length >= head_limit)
        return true;
    if (input.length == 0)
        return false;
    /* Parsing again at each growth by an eighth reads every byte nine times at most. */
    bool due = input.length > scan->parsed + scan->parsed / 8 ||
               has_empty_line(input, MIN_OF(scan->scanned, input.length));
    scan->scanned = input.length;
    if (due)
        scan->parsed = input.length;
    return due;
}
