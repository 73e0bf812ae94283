#include "app/berthctl/nodes.h"

#include <stdlib.h>
#include <strings.h>

#include "controlplane/config/small_file.h"
#include "dataplane/base/address.h"
#include "dataplane/base/span.h"

#define MAX_NODES 1000 /* within the usual limit on open files */
#define DEFAULT_PORT "9180"
#define SEPARATORS ", \t\n"
#define HOST_CHARACTERS "abcdefghijklmnopqrstuvwxyz0123456789.-_"

static bool is_same(const struct node *a, const struct node *b)
{
    if (!*a->host)
        return strcmp(a->name, b->name) == 0;
    return strcmp(a->host, b->host) == 0 && strcmp(a->port, b->port) == 0;
}

static int add(struct nodes *nodes, const struct node *node, struct error *error)
{
    for (unsigned i = 0; i < nodes->count; i++)
        if (is_same(node, &nodes->items[i]))
            return 0;
    if (nodes->count == MAX_NODES)
        return error_set(error, -E2BIG, "more than %d nodes; divide the list", MAX_NODES);
    struct node *items = reallocarray(nodes->items, nodes->count + 1, sizeof(*items));
    if (!items)
        return error_set(error, -ENOMEM, "out of memory");
    nodes->items = items;
    items[nodes->count++] = *node;
    return 0;
}

static int set_name(struct node *node, struct span name, struct error *error)
{
    if (name.length >= sizeof(node->name))
        return error_set(error, -ENAMETOOLONG, "%.60s... is too long", name.data);
    memcpy(node->name, name.data, name.length);
    return 0;
}

int nodes_add_socket(struct nodes *nodes, const char *path, struct error *error)
{
    struct node node = {0};
    return set_name(&node, span_of(path), error) ?: add(nodes, &node, error);
}

static bool set_port(struct node *node, const char *text)
{
    char *end;
    unsigned long port = strtoul(text, &end, 10);
    if (*text < '0' || *text > '9' || *end || port == 0 || port > UINT16_MAX)
        return false;
    snprintf(node->port, sizeof(node->port), "%lu", port);
    return true;
}

/* Takes the text apart in place. */
static bool set_authority(struct node *node, char *text)
{
    struct address address;
    const char *port = DEFAULT_PORT;
    char *colon = strrchr(text, ':');
    if (colon && !strchr(colon, ']') && address_parse(text, &address) < 0) {
        *colon = '\0';
        port = colon + 1;
    }
    size_t length = strlen(text);
    if (length > 2 && text[0] == '[' && text[length - 1] == ']') {
        text++ [length - 1] = '\0';
        length -= 2;
    }
    if (length == 0 || length >= sizeof(node->host))
        return false;
    for (size_t i = 0; i < length; i++)
        node->host[i] = ascii_lower(text[i]);
    return set_port(node, port) && (strspn(node->host, HOST_CHARACTERS) == length ||
                                    address_parse(node->host, &address) == 0);
}

static int add_word(struct nodes *nodes, struct span word, struct error *error)
{
    struct node node = {0};
    if (set_name(&node, word, error) < 0)
        return -EINVAL;
    if (word.data[0] == '/' || word.data[0] == '.')
        return add(nodes, &node, error);
    if (strncasecmp(node.name, "http://", strlen("http://")) == 0)
        word = span_after(word, strlen("http://"));
    word.length -= word.length > 0 && word.data[word.length - 1] == '/';
    char authority[sizeof(node.name)];
    snprintf(authority, sizeof(authority), "%.*s", (int)word.length, word.data);
    if (!set_authority(&node, authority))
        return error_set(error, -EINVAL,
                         "\"%s\" is not a node; write it like 198.18.0.2:9180, cache1.example or "
                         "/run/berth/admin.sock",
                         node.name);
    return add(nodes, &node, error);
}

/* Returns how many words there were. */
static int add_words(struct nodes *nodes, const char *list, struct error *error)
{
    int count = 0;
    for (; *(list += strspn(list, SEPARATORS)); count++) {
        struct span word = {list, strcspn(list, SEPARATORS)};
        if (add_word(nodes, word, error) < 0)
            return -EINVAL;
        list += word.length;
    }
    return count;
}

/* An empty list, as from an unset variable, must not fall back on the local daemon. */
int nodes_add_list(struct nodes *nodes, const char *list, struct error *error)
{
    int count = add_words(nodes, list, error);
    if (count == 0)
        return error_set(error, -EINVAL, "--node is empty; give one like 198.18.0.2:9180");
    return MIN_OF(count, 0);
}

int nodes_add_file(struct nodes *nodes, const char *path, struct error *error)
{
    char *text = small_file_read(path, error);
    if (!text)
        return -EIO;
    struct error cause;
    int count = 0;
    bool has_any = false;
    unsigned number = 0;
    for (char *rest = text, *line; count >= 0 && (line = strsep(&rest, "\n")); number++) {
        line[strcspn(line, "#")] = '\0';
        count = add_words(nodes, line, &cause);
        has_any |= count > 0;
    }
    free(text);
    if (count < 0)
        return error_set(error, count, "%s:%u: %s", path, number, cause.message);
    return has_any ? 0
                   : error_set(error, -EINVAL, "%s lists no node; write one on each line", path);
}

void nodes_release(struct nodes *nodes)
{
    free(nodes->items);
    *nodes = (struct nodes){0};
}
