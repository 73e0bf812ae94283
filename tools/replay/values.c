#include "tools/replay/values.h"

#include <stdio.h>

#include "dataplane/http/parser.h"
#include "tools/replay/catalogue.h"
#include "tools/replay/content.h"
#include "tools/workload/arguments.h"

#define PART_SIZE 64

/* Copies what precedes the first `separator`, and returns what follows it or NULL. */
static const char *split(const char *text, char separator, char first[PART_SIZE])
{
    const char *found = strchrnul(text, separator);
    if (found - text < PART_SIZE)
        snprintf(first, PART_SIZE, "%.*s", (int)(found - text), text);
    else
        snprintf(first, PART_SIZE, "%.*s...", PART_SIZE - 4, text); /* which no parser accepts */
    return *found != '\0' ? found + 1 : NULL;
}

/* Sets `*ports` to what follows the colon, or to NULL. */
static bool split_endpoint(const char *text, struct address *address, const char **ports)
{
    char part[PART_SIZE];
    *ports = NULL;
    if (address_parse(text, address) == 0)
        return true;
    if (text[0] == '[') {
        const char *rest = split(text + 1, ']', part);
        if (rest == NULL || (*rest != '\0' && *rest != ':'))
            return false;
        *ports = *rest == ':' ? rest + 1 : NULL;
    } else {
        *ports = split(text, ':', part);
    }
    return address_parse(part, address) == 0;
}

int option_servers(const char *option, const char *text, struct replay_settings *settings,
                   struct error *error)
{
    struct address address;
    const char *ports;
    if (!split_endpoint(text, &address, &ports))
        return error_set(error, -EINVAL,
                         "%s takes an IP address and a port, such as 198.18.0.2:80 or "
                         "[2001:db8::2]:80, not '%s'",
                         option, text);
    char part[PART_SIZE];
    const char *upper = split(ports != NULL ? ports : "80", '-', part);
    uint64_t first, last;
    if (argument_count(option, part, 1, UINT16_MAX, &first, error) < 0 ||
        argument_count(option, upper != NULL ? upper : part, first, UINT16_MAX, &last, error) < 0)
        return -EINVAL;
    if (settings->server_count + (last - first) >= REPLAY_MAX_SERVERS)
        return error_set(error, -EINVAL, "%s: at most %d addresses and ports in all", option,
                         REPLAY_MAX_SERVERS);
    for (uint64_t port = first; port <= last; port++)
        settings->servers[settings->server_count++] = (struct endpoint){address, (uint16_t)port};
    return 0;
}

int option_interface(const char *option, const char *text, struct interface_address *interface,
                     struct error *error)
{
    char part[PART_SIZE];
    const char *prefix = split(text, '/', part);
    uint64_t length;
    if (prefix == NULL || address_parse(part, &interface->address) < 0 ||
        argument_count(option, prefix, 1, address_is_ipv4(&interface->address) ? 32 : 128, &length,
                       error) < 0)
        return error_set(error, -EINVAL,
                         "%s takes an address and its prefix, such as 198.18.0.1/24, not '%s'",
                         option, text);
    interface->prefix_length = (uint8_t)length;
    return 0;
}

int option_sizes(const char *option, const char *text, struct replay_tenant *tenant,
                 struct error *error)
{
    char part[PART_SIZE];
    const char *upper = split(text, '-', part);
    if (argument_size(option, part[0] != '\0' ? part : text, &tenant->size, error) < 0 ||
        argument_size(option, upper != NULL ? upper : part, &tenant->largest_size, error) < 0)
        return -EINVAL;
    if (tenant->largest_size < tenant->size || tenant->largest_size > CONTENT_MAX_SIZE)
        return error_set(error, -EINVAL,
                         "%s takes a size or a rising range of them, up to 1TiB, not '%s'", option,
                         text);
    return 0;
}

int option_shift(const char *option, const char *text, struct replay_tenant *tenant,
                 struct error *error)
{
    char part[PART_SIZE];
    const char *count = split(text, ':', part);
    if (argument_duration(option, part, &tenant->shift_period, error) < 0)
        return -EINVAL;
    if (tenant->shift_period < MILLISECOND)
        return error_set(error, -EINVAL, "%s takes a period of 1ms or more, not '%s'", option,
                         part);
    tenant->shift_count = MAX_OF(1, tenant->law.catalogue / 10);
    if (count == NULL)
        return 0;
    return argument_count(option, count, 1, tenant->law.catalogue, &tenant->shift_count, error);
}

int option_change(const char *option, const char *text, struct replay_tenant *tenant,
                  struct error *error)
{
    char part[PART_SIZE];
    const char *law = split(text, ':', part);
    if (law == NULL)
        return error_set(error, -EINVAL, "%s takes TIME:SHARE:EXPONENT:CATALOGUE, not '%s'", option,
                         text);
    if (argument_duration(option, part, &tenant->change_time, error) < 0)
        return -EINVAL;
    return mix_parse_tenant(option, law, &tenant->changed_law, error);
}

int option_host(const char *option, const char *text, struct error *error)
{
    if (text[0] == '\0' || !catalogue_host_is_sendable(span_of(text)))
        return error_set(error, -EINVAL, "%s takes a host name such as video.example, not '%s'",
                         option, text);
    return 0;
}

int option_field_value(const char *option, const char *text, size_t longest, struct error *error)
{
    for (const unsigned char *c = (const unsigned char *)text; *c != '\0'; c++)
        if ((*c < ' ' && *c != '\t') || *c == 0x7f)
            return error_set(error, -EINVAL, "%s takes one line, without control characters",
                             option);
    if (strlen(text) > longest)
        return error_set(error, -EINVAL, "%s takes at most %zu bytes", option, longest);
    return 0;
}

int option_field(const char *option, const char *text, struct error *error)
{
    char buffer[32 * KIB + 32];
    if (option_field_value(option, text, 32 * KIB, error) < 0)
        return -EINVAL;
    struct text message = text_in(buffer, sizeof(buffer));
    text_format(&message, "GET / HTTP/1.1\r\n%s\r\n\r\n", text);
    struct http_head head;
    if (http_parse_request(&head, text_span(&message), (struct http_limits){KIB, MIB}) <= 0 ||
        head.field_count != 1)
        return error_set(error, -EINVAL, "%s takes 'Name: value', not '%s'", option, text);
    if (http_has(&head, HTTP_FIELD_HOST))
        return error_set(error, -EINVAL, "%s cannot set Host; use --host", option);
    return 0;
}
