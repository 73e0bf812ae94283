#include "dataplane/base/checksum.h"

#include <string.h>

uint16_t checksum_sum(const void *data, size_t length)
{
    const char *bytes = data;
    uint64_t sum = 0;
    uint32_t word;
    for (; length >= sizeof(word); bytes += sizeof(word), length -= sizeof(word)) {
        memcpy(&word, bytes, sizeof(word));
        sum += word;
    }
    word = 0;
    memcpy(&word, bytes, length);
    return checksum_fold(sum + word);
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

void checksum_table_extend(uint16_t *table, const char *region, size_t old_length, size_t length)
{
    for (size_t i = old_length / CHECKSUM_STRIDE; i < length / CHECKSUM_STRIDE; i++) {
        uint64_t sum = checksum_sum(region + i * CHECKSUM_STRIDE, CHECKSUM_STRIDE);
        table[i] = checksum_fold(sum + (i > 0 ? table[i - 1] : 0));
    }
}
