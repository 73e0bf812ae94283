#include "controlplane/config/reader.h"

#include <ctype.h>
#include <stdarg.h>

#include "controlplane/config/spelling.h"
#include "dataplane/base/text.h"

/* Aliases let a small file stand for a vast one. These bound what it may expand to. */
#define MAX_WORK (128 * MIB)
#define WORK_PER_NODE 64
#define MAX_MERGE_DEPTH 8

/* A section being read. */
struct scope {
    const struct section *section;
    void *target;
    const char *path;
    uint64_t seen; /* a bit for each key */
};

static int read_section(struct reader *reader, const yaml_node_t *node,
                        const struct section *section, void *target, const char *path);

/* The latest of the longest paths that `path` is, or is within. */
static const struct place *find_place(const struct reader *reader, const char *path)
{
    const struct place *best = NULL;
    for (const struct place *place = reader->places; place; place = place->earlier) {
        size_t length = strlen(place->path);
        if (strncmp(path, place->path, length) == 0 && strchr(".[", path[length]) &&
            (!best || length > strlen(best->path)))
            best = place;
    }
    return best;
}

bool reader_has(const struct reader *reader, const char *path)
{
    const struct place *place = find_place(reader, path);
    return place && strcmp(place->path, path) == 0;
}

int reader_fail(struct reader *reader, const char *path, const char *format, ...)
{
    struct error cause;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause.message, sizeof(cause.message), format, arguments);
    va_end(arguments);
    const struct place *place = find_place(reader, path);
    return error_set(reader->error, -EINVAL, "%s:%zu: %s%s%s", reader->file,
                     place ? place->line : 1, path, *path ? ": " : "", cause.message);
}

static int spend(struct reader *reader, const yaml_node_t *node, const char *path)
{
    reader->work += WORK_PER_NODE + (node->type == YAML_SCALAR_NODE ? node->data.scalar.length : 0);
    if (reader->work > MAX_WORK)
        return reader_fail(reader, path, "the aliases expand too far; write less through them");
    return 0;
}

static int remember(struct reader *reader, const yaml_node_t *node, const char *path)
{
    size_t size = strlen(path) + 1;
    struct place *place = region_allocate(&reader->scratch, sizeof(*place) + size);
    if (!place)
        return reader_fail(reader, path, "out of memory");
    place->earlier = reader->places;
    place->line = node->start_mark.line + 1;
    memcpy(place->path, path, size);
    reader->places = place;
    return 0;
}

static const yaml_node_t *node_at(const struct reader *reader, int index)
{
    return yaml_document_get_node(reader->document, index);
}

/* Wherever a list belongs, a single item stands for a list of one. */
static size_t item_count(const yaml_node_t *node)
{
    if (node->type == YAML_SEQUENCE_NODE)
        return node->data.sequence.items.top - node->data.sequence.items.start;
    return document_is_null(node) ? 0 : 1;
}

static const yaml_node_t *item_at(const struct reader *reader, const yaml_node_t *node, size_t i)
{
    if (node->type == YAML_SEQUENCE_NODE)
        return node_at(reader, node->data.sequence.items.start[i]);
    return node;
}

static struct span scalar_text(const yaml_node_t *node)
{
    struct span text = {(const char *)node->data.scalar.value, node->data.scalar.length};
    while (text.length > 0 && isspace((unsigned char)text.data[0]))
        text = span_after(text, 1);
    while (text.length > 0 && isspace((unsigned char)text.data[text.length - 1]))
        text.length--;
    return text;
}

static int read_value(struct reader *reader, const yaml_node_t *node, const struct key *key,
                      void *target, const char *path)
{
    if (node->type != YAML_SCALAR_NODE)
        return reader_fail(reader, path, "a single value belongs here, not %s; %s",
                           node->type == YAML_SEQUENCE_NODE ? "a list" : "keys",
                           "check the indentation, and quote a value that has brackets or colons");
    struct span text = scalar_text(node);
    if (document_is_null(node) || text.length == 0)
        return reader_fail(reader, path, "the value is missing; give one, or remove this");
    for (size_t i = 0; i < text.length; i++)
        if (iscntrl((unsigned char)text.data[i]))
            return reader_fail(reader, path, "the value has a control character; remove it");

    struct value value = {region_format(&reader->scratch, "%.*s", (int)text.length, text.data),
                          &key->rules, target, key->width, reader->region};
    struct error cause = {"out of memory"};
    if (!value.text || key->parse(&value, &cause) < 0)
        return reader_fail(reader, path, "%s", cause.message);
    return 0;
}

static int read_item(struct reader *reader, const yaml_node_t *node, const struct key *key,
                     void *target, const char *path)
{
    if (spend(reader, node, path) < 0)
        return -EINVAL;
    if (key->section)
        return read_section(reader, node, key->section, target, path);
    return read_value(reader, node, key, target, path);
}

static int read_list(struct reader *reader, const yaml_node_t *node, const struct key *key,
                     char *target, const char *path)
{
    size_t count = item_count(node);
    if (count > key->max_count)
        return reader_fail(reader, path, "%zu entries are more than the limit of %u; remove some",
                           count, key->max_count);
    if (count == 0 && key->example)
        return reader_fail(reader, path, "the list is empty; fill it like %s", key->example);
    char *items = region_allocate(reader->region, count * key->width);
    if (!items)
        return reader_fail(reader, path, "out of memory");
    *(void **)(target + key->offset) = items;
    *(unsigned *)(target + key->count_offset) = (unsigned)count;

    for (size_t i = 0; i < count; i++) {
        const yaml_node_t *item = item_at(reader, node, i);
        const char *item_path = reader_path(reader, "%s[%zu]", path, i);
        if (remember(reader, item, item_path) < 0 ||
            read_item(reader, item, key, items + i * key->width, item_path) < 0)
            return -EINVAL;
    }
    return 0;
}

static const struct key *find_key(const struct section *section, struct span name)
{
    for (const struct key *key = section->keys; key->name; key++)
        if (span_equals(name, span_of(key->name)))
            return key;
    return NULL;
}

static int fail_unknown(struct reader *reader, const struct section *section, struct span name,
                        const char *path)
{
    struct spelling spelling = {.written = name.data};
    char known[384];
    struct text text = text_in(known, sizeof(known));
    for (const struct key *key = section->keys; key->name; key++) {
        spelling_consider(&spelling, key->name);
        text_format(&text, "%s%s", text.length ? ", " : "", key->name);
    }
    if (spelling.best)
        return reader_fail(reader, path, "unknown key; did you mean \"%s\"?", spelling.best);
    for (const struct key *key = keys_root.keys; key->name; key++)
        if (key->section && find_key(key->section, name))
            return reader_fail(reader, path, "unknown key here; it belongs under \"%s\"",
                               key->name);
    return reader_fail(reader, path, "unknown key; remove it, or use one of %s", known);
}

static const char *path_of(struct reader *reader, const struct scope *scope, const char *name)
{
    return reader_path(reader, "%s%s%.80s", scope->path, *scope->path ? "." : "", name);
}

static bool is_merge_key(const yaml_node_t *name)
{
    return name->type == YAML_SCALAR_NODE && span_equals(scalar_text(name), SPAN("<<"));
}

/* `overridden` has the keys that a mapping which merges this one has set already. */
static int read_pair(struct reader *reader, const yaml_node_pair_t *pair, struct scope *scope,
                     uint64_t overridden)
{
    const yaml_node_t *name = node_at(reader, pair->key);
    if (name->type != YAML_SCALAR_NODE)
        return reader_fail(reader, scope->path, "a key must be a word; check the brackets");
    const char *path = path_of(reader, scope, (const char *)name->data.scalar.value);
    const struct key *key = find_key(scope->section, scalar_text(name));
    uint64_t bit = key ? 1ULL << (key - scope->section->keys) : 0;
    if (overridden & bit)
        return 0;
    const struct place *first = scope->seen & bit ? find_place(reader, path) : NULL;
    if (remember(reader, name, path) < 0)
        return -EINVAL;
    if (!key)
        return fail_unknown(reader, scope->section, scalar_text(name), path);
    if (first)
        return reader_fail(reader, path, "duplicate key, first set on line %zu; keep one of them",
                           first->line);
    scope->seen |= bit;

    const yaml_node_t *node = node_at(reader, pair->value);
    if (key->max_count)
        return read_list(reader, node, key, scope->target, path);
    return read_item(reader, node, key, (char *)scope->target + key->offset, path);
}

/* Reads a mapping's own keys, and then those that `<<` merges into it. */
static int read_mapping(struct reader *reader, const yaml_node_t *node, struct scope *scope,
                        unsigned depth)
{
    if (node->type != YAML_MAPPING_NODE)
        return reader_fail(reader, scope->path,
                           "keys belong here; write lines like \"%s: ...\", with a space after "
                           "the colon",
                           scope->section->keys->name);
    if (depth > MAX_MERGE_DEPTH)
        return reader_fail(reader, scope->path, "<< merges too deeply; write the keys out");

    uint64_t overridden = scope->seen;
    const yaml_node_t *merged = NULL;
    for (const yaml_node_pair_t *pair = node->data.mapping.pairs.start;
         pair < node->data.mapping.pairs.top; pair++) {
        const yaml_node_t *name = node_at(reader, pair->key);
        if (spend(reader, name, scope->path) < 0)
            return -EINVAL;
        if (!merged && is_merge_key(name))
            merged = node_at(reader, pair->value);
        else if (read_pair(reader, pair, scope, overridden) < 0)
            return -EINVAL;
    }
    for (size_t i = 0; merged && i < item_count(merged); i++)
        if (spend(reader, merged, scope->path) < 0 ||
            read_mapping(reader, item_at(reader, merged, i), scope, depth + 1) < 0)
            return -EINVAL;
    return 0;
}

static int read_section(struct reader *reader, const yaml_node_t *node,
                        const struct section *section, void *target, const char *path)
{
    if (section->set_defaults)
        section->set_defaults(target);
    struct scope scope = {section, target, path, 0};
    if (!document_is_null(node) && read_mapping(reader, node, &scope, 0) < 0)
        return -EINVAL;
    for (const struct key *key = section->keys; key->name; key++)
        if (key->example && !(scope.seen & 1ULL << (key - section->keys)))
            return reader_fail(reader, path_of(reader, &scope, key->name),
                               "this key is required; add it, like %s: %s", key->name,
                               key->example);
    return 0;
}

int reader_read(struct reader *reader, const struct section *root, void *target)
{
    return read_section(reader, yaml_document_get_root_node(reader->document), root, target, "");
}

void reader_free(struct reader *reader)
{
    region_free(&reader->scratch);
    reader->places = NULL;
}
