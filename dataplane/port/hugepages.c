#include "dataplane/port/hugepages.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/memfd.h>
#include <mntent.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/statfs.h>
#include <unistd.h>

/* A mapping reserves its pages without touching them, and heeds cgroups and others' claims. */
bool hugepages_can_reserve(uint64_t bytes, uint64_t page_size)
{
    unsigned size_flag = (unsigned)__builtin_ctzll(page_size) << MFD_HUGE_SHIFT;
    int file = memfd_create("probe", MFD_CLOEXEC | MFD_HUGETLB | size_flag);
    if (file < 0)
        return false;
    bytes = (bytes + page_size - 1) / page_size * page_size;
    void *mapping = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (mapping != MAP_FAILED)
        munmap(mapping, bytes);
    close(file);
    return mapping != MAP_FAILED;
}

bool hugepages_can_reserve_in(uint64_t bytes, const char *folder)
{
    struct statfs system;
    return statfs(folder, &system) == 0 && hugepages_can_reserve(bytes, system.f_bsize);
}

void hugepages_find_folders(const char *mounts, const char *prefix,
                            struct hugepage_folders *folders)
{
    folders->count = 0;
    FILE *table = setmntent(mounts, "re");
    if (!table)
        return;
    for (struct mntent *row; folders->count < HUGEPAGES_MAX_FOLDERS && (row = getmntent(table));) {
        if (strcmp(row->mnt_type, "hugetlbfs") != 0)
            continue;
        char *path = folders->paths[folders->count];
        snprintf(path, PATH_MAX, "%s/%s", row->mnt_dir, prefix);
        if (access(path, W_OK | X_OK) != 0)
            snprintf(path, PATH_MAX, "%s", row->mnt_dir);
        folders->count += access(path, W_OK | X_OK) == 0;
    }
    endmntent(table);
}

/* Every process that maps a page file holds a shared lock on it. */
static bool is_unused(int folder, const char *name)
{
    int file = openat(folder, name, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    if (file < 0)
        return false;
    bool is_free = flock(file, LOCK_EX | LOCK_NB) == 0;
    close(file);
    return is_free;
}

void hugepages_remove_files(const char *folder, const char *prefix, bool are_ours)
{
    DIR *listing = opendir(folder);
    if (!listing)
        return;
    char start[NAME_MAX + 1];
    size_t length = snprintf(start, sizeof(start), "%smap_", prefix);
    for (struct dirent *entry; (entry = readdir(listing));)
        if (strncmp(entry->d_name, start, length) == 0 &&
            (are_ours || is_unused(dirfd(listing), entry->d_name)))
            unlinkat(dirfd(listing), entry->d_name, 0);
    closedir(listing);
}
