#include "dataplane/base/checksum.h"

#include <string.h>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

uint16_t checksum_sum_portable(const void *data, size_t length)
{
    const uint8_t *bytes = data;
    uint64_t sum = 0;
    for (uint32_t word; length >= sizeof(word); bytes += sizeof(word), length -= sizeof(word)) {
        memcpy(&word, bytes, sizeof(word));
        sum += word;
    }
    uint16_t word;
    if (length & 2) {
        memcpy(&word, bytes, sizeof(word));
        sum += word;
    }
    if (length & 1) {
        memcpy(&word, (uint8_t[]){bytes[length - 1], 0}, sizeof(word));
        sum += word;
    }
    return checksum_fold(sum);
}

uint16_t checksum_copy_portable(void *restrict to, const void *restrict from, size_t length)
{
    if (length > 0)
        memcpy(to, from, length);
    return checksum_sum_portable(from, length);
}

#if defined(__x86_64__)

#define AVX2 __attribute__((target("avx2")))
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define VECTOR sizeof(__m256i)
/* The sum of this many bytes' words still fits 32 bits. */
#define VECTOR_LIMIT ((size_t)128 * 1024)

/* Each 32-bit lane sums its pairs of words, wrapping, and apart from that their upper words. */
struct lanes {
    __m256i pairs;
    __m256i uppers;
};

AVX2 static ALWAYS_INLINE void lanes_add(struct lanes *lanes, __m256i words)
{
    lanes->pairs = _mm256_add_epi32(lanes->pairs, words);
    lanes->uppers = _mm256_add_epi32(lanes->uppers, _mm256_srli_epi32(words, 16));
}

AVX2 static ALWAYS_INLINE uint32_t lanes_total(const struct lanes *lanes)
{
    __m256i lowers = _mm256_sub_epi32(lanes->pairs, _mm256_slli_epi32(lanes->uppers, 16));
    __m256i both = _mm256_add_epi32(lowers, lanes->uppers);
    __m128i total = _mm_add_epi32(_mm256_castsi256_si128(both), _mm256_extracti128_si256(both, 1));
    total = _mm_add_epi32(total, _mm_srli_si128(total, 8));
    total = _mm_add_epi32(total, _mm_srli_si128(total, 4));
    return (uint32_t)_mm_cvtsi128_si32(total);
}

AVX2 static ALWAYS_INLINE __m256i pass_vector(char *to, const char *from, size_t at, bool copies)
{
    __m256i words = _mm256_loadu_si256((const __m256i *)(from + at));
    if (copies)
        _mm256_storeu_si256((__m256i *)(to + at), words);
    return words;
}

/* For VECTOR to VECTOR_LIMIT bytes. */
AVX2 static ALWAYS_INLINE uint16_t pass_avx2(char *to, const char *from, size_t length, bool copies)
{
    struct lanes even = {_mm256_setzero_si256(), _mm256_setzero_si256()};
    struct lanes odd = even;
    size_t at = 0;
    for (; at + 2 * VECTOR <= length; at += 2 * VECTOR) {
        lanes_add(&even, pass_vector(to, from, at, copies));
        lanes_add(&odd, pass_vector(to, from, at + VECTOR, copies));
    }
    if (at + VECTOR <= length)
        lanes_add(&even, pass_vector(to, from, at, copies));

    /* The last vector overlaps bytes already summed, which are masked out. */
    __m256i from_end = _mm256_set_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17,
                                       18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31);
    __m256i is_new = _mm256_cmpgt_epi8(_mm256_set1_epi8((char)(length % VECTOR)), from_end);
    __m256i last = _mm256_and_si256(pass_vector(to, from, length - VECTOR, copies), is_new);
    if (length & 1)
        last = _mm256_or_si256(_mm256_slli_epi16(last, 8), _mm256_srli_epi16(last, 8));
    lanes_add(&odd, last);

    even.pairs = _mm256_add_epi32(even.pairs, odd.pairs);
    even.uppers = _mm256_add_epi32(even.uppers, odd.uppers);
    return checksum_fold(lanes_total(&even));
}

AVX2 static uint16_t sum_avx2(const void *data, size_t length)
{
    return pass_avx2(NULL, data, length, false);
}

AVX2 static uint16_t copy_avx2(void *to, const void *from, size_t length)
{
    return pass_avx2(to, from, length, true);
}

static bool suits_avx2(size_t length)
{
    return length >= VECTOR && length <= VECTOR_LIMIT && __builtin_cpu_supports("avx2");
}

#else

#define suits_avx2(length) false
#define sum_avx2 checksum_sum_portable
#define copy_avx2 checksum_copy_portable

#endif

uint16_t checksum_sum(const void *data, size_t length)
{
    return suits_avx2(length) ? sum_avx2(data, length) : checksum_sum_portable(data, length);
}

uint16_t checksum_copy(void *restrict to, const void *restrict from, size_t length)
{
    if (suits_avx2(length))
        return copy_avx2(to, from, length);
    return checksum_copy_portable(to, from, length);
}

uint16_t checksum_piece(const struct piece *piece)
{
    size_t start = piece->sums_offset;
    size_t end = start + piece->length;
    size_t first = (start + CHECKSUM_STRIDE - 1) / CHECKSUM_STRIDE;
    size_t last = end / CHECKSUM_STRIDE;
    if (!piece->sums || first >= last)
        return checksum_sum(piece->data, piece->length);

    size_t lead = first * CHECKSUM_STRIDE - start;
    size_t tail = end % CHECKSUM_STRIDE;
    uint64_t aligned = piece->sums[last - 1];
    if (first > 0)
        aligned += (uint16_t)~piece->sums[first - 1];
    aligned += checksum_sum(piece->data + piece->length - tail, tail);
    return checksum_fold((uint64_t)checksum_sum(piece->data, lead) +
                         checksum_at(checksum_fold(aligned), lead));
}

uint16_t checksum_copy_piece(void *to, const struct piece *piece)
{
    /* Summing while copying is nearly free with vectors; the table's ragged ends are not. */
    size_t table_wins_from = suits_avx2(piece->length) ? 4096 : 1024;
    if (!piece->sums || piece->length < table_wins_from)
        return checksum_copy(to, piece->data, piece->length);
    memcpy(to, piece->data, piece->length);
    return checksum_piece(piece);
}

void checksum_table_extend(uint16_t *table, const char *region, size_t old_length, size_t length)
{
    for (size_t i = old_length / CHECKSUM_STRIDE; i < length / CHECKSUM_STRIDE; i++) {
        uint64_t sum = checksum_sum(region + i * CHECKSUM_STRIDE, CHECKSUM_STRIDE);
        table[i] = checksum_fold(sum + (i > 0 ? table[i - 1] : 0));
    }
}
