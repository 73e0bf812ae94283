#include "controlplane/snapshot/container.h"

#include <sys/stat.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "controlplane/snapshot/folder.h"

#define MAGIC_SIZE 8
#define SEARCH_WINDOW (64 * KIB)

/* Both are little-endian, have no padding, and end in a checksum of what precedes it. */
struct file_header {
    char magic[MAGIC_SIZE];
    uint32_t version;
    uint32_t reserved;
    uint64_t id;
    uint64_t checksum;
};

struct section_header {
    uint64_t id;
    char name[SECTION_NAME_SIZE];
    uint64_t length;
    uint64_t payload_checksum;
    uint64_t checksum;
};

_Static_assert(sizeof(struct file_header) == CONTAINER_HEADER_SIZE, "it is stored as it is");
_Static_assert(sizeof(struct section_header) == SECTION_HEADER_SIZE, "it is stored as it is");

uint64_t container_checksum(struct span bytes, uint64_t seed)
{
    return XXH64(bytes.length ? bytes.data : "", bytes.length, seed);
}

/* Seeded with its place, so that a header is valid nowhere else. */
static uint64_t seal_of(const void *header, size_t size, uint64_t offset)
{
    return htole64(container_checksum((struct span){header, size - sizeof(uint64_t)}, offset));
}

static int put(struct container *container, struct span bytes)
{
    int result = file_write(container->descriptor, container->offset, bytes);
    container->offset += bytes.length;
    return result;
}

int container_begin(struct container *container, const char *magic)
{
    struct file_header header = {.version = htole32(CONTAINER_VERSION),
                                 .id = htole64(container->id)};
    memcpy(header.magic, magic, MAGIC_SIZE);
    header.checksum = seal_of(&header, sizeof(header), 0);
    return put(container, (struct span){(const char *)&header, sizeof(header)});
}

int container_write(struct container *container, const char *name, struct span payload)
{
    if (payload.length > SECTION_LIMIT)
        return -EMSGSIZE;
    struct section_header header = {.id = htole64(container->id),
                                    .length = htole64(payload.length),
                                    .payload_checksum = htole64(container_checksum(payload, 0))};
    memcpy(header.name, name, strnlen(name, SECTION_NAME_SIZE));
    header.checksum = seal_of(&header, sizeof(header), container->offset);
    int result = put(container, (struct span){(const char *)&header, sizeof(header)});
    return result < 0 ? result : put(container, payload);
}

int container_open(struct container *container, const char *magic)
{
    struct stat status;
    struct file_header header;
    if (fstat(container->descriptor, &status) < 0)
        return -errno;
    int result = file_read(container->descriptor, 0, &header, sizeof(header));
    if (result < 0)
        return result;
    if (memcmp(header.magic, magic, MAGIC_SIZE) != 0 || header.version == 0 ||
        header.checksum != seal_of(&header, sizeof(header), 0))
        return -EBADMSG;
    container->id = le64toh(header.id);
    container->version = le32toh(header.version);
    container->size = status.st_size;
    container->offset = sizeof(header);
    return container->version > CONTAINER_VERSION ? -EPROTONOSUPPORT : 0;
}

static int fill_buffer(struct container *container, uint64_t offset, size_t length)
{
    if (length >= container->capacity) {
        container_release(container);
        container->buffer = malloc(2 * length + 1);
        if (!container->buffer)
            return -ENOMEM;
        container->capacity = 2 * length + 1;
    }
    return file_read(container->descriptor, offset, container->buffer, length);
}

static bool is_header(const struct container *container, const struct section_header *header,
                      uint64_t offset)
{
    return le64toh(header->id) == container->id && le64toh(header->length) <= SECTION_LIMIT &&
           header->checksum == seal_of(header, sizeof(*header), offset);
}

/* The first header after a bad one. No stored body can pose as one, since the id is random. */
static uint64_t search(struct container *container, uint64_t from)
{
    uint64_t id = htole64(container->id);
    for (; from + SECTION_HEADER_SIZE <= container->size; from += SEARCH_WINDOW) {
        size_t length = MIN_OF(SEARCH_WINDOW + SECTION_HEADER_SIZE, container->size - from);
        if (fill_buffer(container, from, length) < 0)
            break;
        const char *end = container->buffer + length - SECTION_HEADER_SIZE + sizeof(id);
        for (const char *at = container->buffer; (at = memmem(at, end - at, &id, sizeof(id)));
             at++) {
            struct section_header header;
            memcpy(&header, at, sizeof(header));
            if (is_header(container, &header, from + (at - container->buffer)))
                return from + (at - container->buffer);
        }
    }
    return container->size;
}

int container_read(struct container *container, struct container_section *section)
{
    *section = (struct container_section){.position = container->offset + SECTION_HEADER_SIZE};
    if (container->offset >= container->size)
        return -ENODATA;
    struct section_header header;
    int result = file_read(container->descriptor, container->offset, &header, sizeof(header));
    if (result < 0 || !is_header(container, &header, container->offset)) {
        container->offset = search(container, container->offset + 1);
        return result < 0 ? result : -EBADMSG;
    }
    memcpy(section->name, header.name, SECTION_NAME_SIZE);
    size_t length = le64toh(header.length);
    container->offset = section->position + length;
    if (container->offset > container->size)
        return -EBADMSG;
    result = fill_buffer(container, section->position, length);
    if (result < 0)
        return result;
    section->payload = (struct span){container->buffer, length};
    return container_checksum(section->payload, 0) == le64toh(header.payload_checksum) ? 0
                                                                                       : -EBADMSG;
}

void container_release(struct container *container)
{
    free(container->buffer);
    container->buffer = NULL;
    container->capacity = 0;
}
