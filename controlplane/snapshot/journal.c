#include "controlplane/snapshot/journal.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "controlplane/snapshot/container.h"

/* Room that is taken ahead of need, so that purges can be recorded on a disk that has filled. */
#define RESERVE MIB

/* It follows the header, and is rewritten once the records that it covers are on the disk. */
struct commit {
    uint64_t length;
    uint64_t checksum;
};

#define RECORDS_OFFSET (CONTAINER_HEADER_SIZE + sizeof(struct commit))

struct journal_file {
    int descriptor; /* -1 if there is none to append to */
    uint64_t length;
    uint64_t reserved;
    XXH64_state_t sum;
};

struct journal {
    const struct folder *folder;
    struct journal_file file;
};

static struct journal_file file_on(int descriptor)
{
    struct journal_file file = {.descriptor = descriptor < 0 ? -1 : descriptor};
    XXH64_reset(&file.sum, 0);
    return file;
}

static void close_file(struct journal_file *file)
{
    if (file->descriptor >= 0)
        close(file->descriptor);
    *file = file_on(-1);
}

static void count_in(struct journal_file *file, struct span records)
{
    if (records.length > 0)
        XXH64_update(&file->sum, records.data, records.length);
    file->length += records.length;
}

struct journal *journal_create(const struct folder *folder)
{
    struct journal *journal = malloc(sizeof(*journal));
    if (journal)
        *journal = (struct journal){folder, file_on(-1)};
    return journal;
}

void journal_destroy(struct journal *journal)
{
    if (journal)
        close_file(&journal->file);
    free(journal);
}

static int read_records(int descriptor, struct bytes *records)
{
    struct container container = {.descriptor = descriptor};
    struct commit commit;
    int result = container_open(&container, JOURNAL_MAGIC);
    if (result == 0)
        result = file_read(descriptor, CONTAINER_HEADER_SIZE, &commit, sizeof(commit));
    if (result != 0)
        return result;
    uint64_t length = le64toh(commit.length);
    if (length > JOURNAL_LIMIT || RECORDS_OFFSET + length > container.size)
        return -EBADMSG;
    *records = (struct bytes){malloc(length + 1), length, length};
    result = records->data ? file_read(descriptor, RECORDS_OFFSET, records->data, length) : -ENOMEM;
    if (result == 0 && container_checksum(bytes_span(records), 0) != le64toh(commit.checksum))
        result = -EBADMSG;
    if (result < 0)
        bytes_release(records);
    return result;
}

int journal_read(struct journal *journal, struct bytes *records)
{
    *records = (struct bytes){0};
    close_file(&journal->file);
    int descriptor = folder_open_file(journal->folder, JOURNAL_FILE, O_RDONLY);
    if (descriptor < 0)
        return descriptor;
    int result = read_records(descriptor, records);
    close(descriptor);
    if (result < 0)
        return result;
    journal->file = file_on(folder_open_file(journal->folder, JOURNAL_FILE, O_WRONLY));
    count_in(&journal->file, bytes_span(records));
    return 0;
}

bool journal_is_open(const struct journal *journal)
{
    struct stat opened, named;
    return journal->file.descriptor >= 0 && fstat(journal->file.descriptor, &opened) == 0 &&
           fstatat(journal->folder->descriptor, JOURNAL_FILE, &named, AT_SYMLINK_NOFOLLOW) == 0 &&
           opened.st_ino == named.st_ino;
}

uint64_t journal_length(const struct journal *journal)
{
    return journal->file.descriptor >= 0 ? journal->file.length : 0;
}

static void reserve(struct journal_file *file)
{
    uint64_t end = RECORDS_OFFSET + file->length;
    if (end + RESERVE / 2 > file->reserved &&
        fallocate(file->descriptor, FALLOC_FL_KEEP_SIZE, (off_t)end, RESERVE) == 0)
        file->reserved = end + RESERVE;
}

/* A crash at any point leaves the old commit, the new one, or one that fails its checksum. */
static int append(struct journal_file *file, struct span records)
{
    struct journal_file after = *file;
    count_in(&after, records);
    if (after.length > JOURNAL_LIMIT)
        return -EFBIG;
    reserve(&after);
    struct commit commit = {htole64(after.length), htole64(XXH64_digest(&after.sum))};
    int result = file_write(file->descriptor, RECORDS_OFFSET + file->length, records);
    if (result == 0)
        result = file_sync(file->descriptor);
    if (result == 0)
        result = file_write(file->descriptor, CONTAINER_HEADER_SIZE,
                            (struct span){(const char *)&commit, sizeof(commit)});
    if (result == 0)
        result = file_sync(file->descriptor);
    if (result == 0)
        *file = after;
    return result;
}

int journal_append(struct journal *journal, struct span records)
{
    return journal_is_open(journal) ? append(&journal->file, records) : -ESTALE;
}

int journal_replace(struct journal *journal, struct span records)
{
    int descriptor = folder_create_file(journal->folder, JOURNAL_DRAFT);
    if (descriptor < 0)
        return descriptor;
    struct journal_file draft = file_on(descriptor);
    int result = container_begin(&(struct container){.descriptor = descriptor}, JOURNAL_MAGIC);
    if (result == 0)
        result = append(&draft, records);
    if (result == 0) {
        /* If this fails, a crash could leave either file, so neither may be appended to. */
        close_file(&journal->file);
        result = folder_rename(journal->folder, JOURNAL_DRAFT, JOURNAL_FILE);
    }
    if (result == 0) {
        journal->file = draft;
    } else {
        close_file(&draft);
        folder_remove(journal->folder, JOURNAL_DRAFT);
    }
    return result;
}

int journal_remove(struct journal *journal)
{
    close_file(&journal->file);
    return folder_remove(journal->folder, JOURNAL_FILE);
}
