#include <criterion/criterion.h>

#include "dataplane/cache/eviction/ghosts.h"

static struct ghosts ghosts;
static struct ghost found;
static struct ghost_standing standing;

/* Late enough that the stored ranks and stamps have wrapped. */
static const struct ghost_clocks clocks = {.floor = 200000, .traffic = 70000};

static void tear_down(void)
{
    ghosts_release(&ghosts);
}

TestSuite(ghosts, .fini = tear_down);

static void fit(uint64_t objects)
{
    for (unsigned i = 0; i < 10000; i++)
        ghosts_fit(&ghosts, objects, clocks);
}

static void add(uint64_t digest, int64_t above_floor, double age, uint64_t size)
{
    int64_t rank = clocks.floor + above_floor;
    struct ghost ghost = {rank, (double)rank / RANKS_PER_DOUBLING - 1.5, clocks.traffic - age,
                          size};
    ghosts_add(&ghosts, digest, &ghost, clocks);
}

static bool take(uint64_t digest)
{
    return ghosts_take(&ghosts, digest, clocks, &found, &standing);
}

Test(ghosts, a_key_comes_back_once_with_its_standing)
{
    fit(100);
    add(1, 20, 3, 1024);
    add(2, 20, 1, 1024);
    add(3, 63, 0, 5);
    add(4, 19, 0, 64);
    cr_assert(take(1));
    cr_assert_eq(found.rank, clocks.floor + 20);
    cr_assert_float_eq(found.level, 50003.5, 1e-9);
    cr_assert_float_eq(found.stamp, clocks.traffic - 3, 1e-9);
    cr_assert_float_eq(standing.bytes_above, 5, 1e-9);
    cr_assert_float_eq(standing.bytes_level, 2048, 1e-9);
    cr_assert_float_eq(standing.mean_stamp, clocks.traffic - 2, 1e-9);
    cr_assert_not(take(1));
}

Test(ghosts, sizes_are_kept_to_a_quarter)
{
    fit(100);
    for (uint64_t size = 1; size < 1ULL << 40; size += size / 3 + 1) {
        add(size, 1, 0, size);
        cr_assert(take(size));
        cr_assert(found.size <= size && size <= found.size + found.size / 4);
    }
}

Test(ghosts, a_scan_does_not_displace_higher_ranks)
{
    fit(1000);
    for (uint64_t key = 0; key < 200; key++)
        add(key, 30, 0, 1);
    for (uint64_t key = 1000; key < 50000; key++)
        add(key, 24, 0, 1);
    for (uint64_t key = 0; key < 200; key++)
        cr_assert(take(key));
    unsigned mistaken = 0;
    for (uint64_t key = 100000; key < 200000; key++)
        mistaken += take(key);
    cr_assert_lt(mistaken, 50);
}

Test(ghosts, a_small_change_of_size_forgets_little)
{
    fit(10000);
    for (uint64_t key = 0; key < 5000; key++)
        add(key, 30, 0, 1);
    fit(10500);
    fit(8000);
    unsigned remembered = 0;
    for (uint64_t key = 0; key < 5000; key++)
        remembered += take(key);
    cr_assert_gt(remembered, 4500);
}
