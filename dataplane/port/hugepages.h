/*
 * Hugepages before the EAL has them: whether enough can be had, and the files in hugetlbfs through
 * which another process can share them. Such files keep their pages after their process has gone.
 */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

#define HUGEPAGES_MOUNTS "/proc/mounts"
#define HUGEPAGES_MAX_FOLDERS 4

struct hugepage_folders {
    unsigned count;
    char paths[HUGEPAGES_MAX_FOLDERS][PATH_MAX];
};

bool hugepages_can_reserve(uint64_t bytes, uint64_t page_size);

/* The same, for the page size of the hugetlbfs that holds `folder`. */
bool hugepages_can_reserve_in(uint64_t bytes, const char *folder);

/*
 * Where this user may keep page files: for each hugetlbfs in the table `mounts`, its folder named
 * `prefix`, or else its root.
 */
void hugepages_find_folders(const char *mounts, const char *prefix,
                            struct hugepage_folders *folders);

/* Removes the EAL's page files with this prefix: all if they are ours, or else the unused ones. */
void hugepages_remove_files(const char *folder, const char *prefix, bool are_ours);
