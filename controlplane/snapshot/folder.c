#include "controlplane/snapshot/folder.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static int result_of(int returned)
{
    return returned < 0 ? -errno : returned;
}

static bool is_full(int code)
{
    return code == -ENOSPC || code == -EDQUOT || code == -EFBIG;
}

static int lock(struct folder *folder, int descriptor, struct error *error)
{
    int result = result_of(flock(descriptor, LOCK_EX | LOCK_NB));
    if (result == -EWOULDBLOCK)
        return error_set(error, -EBUSY,
                         "state_dir: another Berth is using %s; stop it, or give each daemon a "
                         "folder of its own",
                         folder->path);
    if (result < 0)
        return error_set(error, -EIO, "state_dir: cannot lock %s: %s; choose a local file system",
                         folder->path, strerror(-result));
    return 0;
}

int folder_open(struct folder *folder, struct error *error)
{
    int made = result_of(mkdir(folder->path, 0700));
    int descriptor = result_of(open(folder->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (descriptor == -ENOENT && is_full(made))
        return error_set(error, -ENOSPC, "state_dir: cannot make %s: %s; free some of its disk",
                         folder->path, strerror(-made));
    if (descriptor < 0)
        return error_set(error, -EIO,
                         "state_dir: cannot use %s: %s; make it a folder of Berth's user",
                         folder->path, strerror(descriptor == -ENOENT ? -made : -descriptor));
    int result = lock(folder, descriptor, error);
    if (result < 0) {
        close(descriptor);
        return result;
    }
    folder->descriptor = descriptor;
    unlinkat(descriptor, SNAPSHOT_DRAFT, 0);
    unlinkat(descriptor, JOURNAL_DRAFT, 0);
    return 0;
}

void folder_close(struct folder *folder)
{
    if (folder->descriptor >= 0)
        close(folder->descriptor);
    folder->descriptor = -1;
}

int folder_open_file(const struct folder *folder, const char *name, int flags)
{
    if (folder->descriptor < 0)
        return -ENOENT;
    /* Not blocking, since the name may be a pipe's. */
    int descriptor = result_of(
        openat(folder->descriptor, name, flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0600));
    struct stat status = {0};
    if (descriptor < 0 || (fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode)))
        return descriptor;
    close(descriptor);
    return S_ISDIR(status.st_mode) ? -EISDIR : -EINVAL;
}

int folder_create_file(const struct folder *folder, const char *name)
{
    unlinkat(folder->descriptor, name, 0);
    return folder_open_file(folder, name, O_WRONLY | O_CREAT | O_EXCL);
}

int folder_rename(const struct folder *folder, const char *from, const char *to)
{
    int result = result_of(renameat(folder->descriptor, from, folder->descriptor, to));
    return result < 0 ? result : result_of(fsync(folder->descriptor));
}

int folder_remove(const struct folder *folder, const char *name)
{
    int result = result_of(unlinkat(folder->descriptor, name, 0));
    /* A read-only file system refuses before it has looked for the name. */
    if (result == -EROFS && faccessat(folder->descriptor, name, F_OK, 0) < 0 && errno == ENOENT)
        return 0;
    return result < 0 && result != -ENOENT ? result : result_of(fsync(folder->descriptor));
}

int folder_explain(const struct folder *folder, int code, const char *verb, const char *name,
                   struct error *error)
{
    const char *remedy = is_full(code) ? "free some of its disk"
                         : code == -ENOMEM
                             ? "give Berth more memory"
                             : "check its disk, and that Berth's user owns the folder";
    return error_set(error, code, "cannot %s %s/%s: %s; %s", verb, folder->path, name,
                     strerror(-code), remedy);
}

int file_read(int descriptor, uint64_t offset, void *into, size_t length)
{
    for (size_t done = 0; done < length;) {
        ssize_t count =
            pread(descriptor, (char *)into + done, length - done, (off_t)(offset + done));
        if (count > 0)
            done += count;
        else if (count == 0 || errno != EINTR)
            return count == 0 ? -EBADMSG : -errno;
    }
    return 0;
}

int file_write(int descriptor, uint64_t offset, struct span bytes)
{
    for (size_t done = 0; done < bytes.length;) {
        ssize_t count =
            pwrite(descriptor, bytes.data + done, bytes.length - done, (off_t)(offset + done));
        if (count > 0)
            done += count;
        else if (count == 0 || errno != EINTR)
            return count == 0 ? -ENOSPC : -errno;
    }
    return 0;
}

int file_sync(int descriptor)
{
    return result_of(fdatasync(descriptor));
}
