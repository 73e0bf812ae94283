#include <criterion/criterion.h>
#include <stdlib.h>

#include "dataplane/base/checksum.h"
#include "dataplane/base/random.h"
#include "tests/unit/net/frame.h"

/* Of exactly this length, so that a sanitizer sees any access past it. */
static char *random_bytes(struct random *random, size_t length)
{
    char *bytes = malloc(length + (length == 0));
    for (size_t i = 0; i < length; i++)
        bytes[i] = (char)random_next(random);
    return bytes;
}

static void check_variants(const char *data, size_t length)
{
    uint16_t expected = htons(frame_sum((const uint8_t *)data, length, 0));
    cr_assert_eq(checksum_sum(data, length), expected, "%zu bytes", length);
    cr_assert_eq(checksum_sum_portable(data, length), expected, "%zu bytes", length);
    for (int portable = 0; portable < 2; portable++) {
        char *copy = calloc(length + (length == 0), 1);
        cr_assert_eq((portable ? checksum_copy_portable : checksum_copy)(copy, data, length),
                     expected, "%zu bytes", length);
        cr_assert_eq(memcmp(copy, data, length), 0);
        free(copy);
    }
}

Test(checksum, matches_the_example_of_rfc_1071)
{
    const uint8_t bytes[] = {0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7};
    cr_assert_eq(ntohs(checksum_sum(bytes, sizeof(bytes))), 0xddf2);
}

Test(checksum, variants_agree_at_every_length_and_alignment)
{
    struct random random = random_seeded(1);
    for (size_t length = 0; length < 300; length++) {
        for (size_t offset = 0; offset < 4; offset++) {
            char *bytes = random_bytes(&random, offset + length);
            check_variants(bytes + offset, length);
            free(bytes);
        }
    }
}

Test(checksum, variants_agree_where_sums_are_largest)
{
    static char ones[300000];
    memset(ones, 0xff, sizeof(ones));
    ones[0] = 0x12;
    const size_t lengths[] = {65535, 131071, 131072, 131073, sizeof(ones)};
    for (size_t i = 0; i < sizeof(lengths) / sizeof(lengths[0]); i++)
        check_variants(ones, lengths[i]);
}

Test(checksum, a_table_gives_the_sum_of_any_part)
{
    enum {
        LENGTH = 20001
    };
    struct random random = random_seeded(2);
    char *region = random_bytes(&random, LENGTH);
    uint16_t *table = malloc(checksum_table_size(LENGTH));
    for (size_t filled = 0, next; filled < LENGTH; filled = next) {
        next = filled + 1 + random_below(&random, LENGTH - filled) / 3;
        checksum_table_extend(table, region, filled, next);
    }
    struct piece whole = {.data = region, .length = LENGTH, .sums = table};
    static char copy[LENGTH];
    for (int i = 0; i < 1000; i++) {
        uint32_t start = random_below(&random, LENGTH);
        struct piece part = piece_part(&whole, start, random_below(&random, LENGTH - start + 1));
        /* 0 and 0xffff are the same number here. */
        unsigned expected = checksum_sum_portable(part.data, part.length) % 0xffff;
        cr_assert_eq(checksum_piece(&part) % 0xffff, expected);
        cr_assert_eq(checksum_copy_piece(copy, &part) % 0xffff, expected);
        cr_assert_eq(memcmp(copy, part.data, part.length), 0);
    }
    free(table);
    free(region);
}
