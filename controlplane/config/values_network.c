/* The values that name devices, addresses, hosts and origins. */
#include <ctype.h>
#include <stdio.h>
#include <strings.h>

#include "controlplane/config/admin_settings.h"
#include "controlplane/config/values.h"
#include "dataplane/base/text.h"
#include "dataplane/net/network.h"
#include "dataplane/origin/settings.h"

#define LONGEST_HOST 253
#define LONGEST_LABEL 63

/* HOST or HOST:PORT. */
struct authority {
    char host[LONGEST_HOST + 1]; /* in lower case; an IPv6 address has no brackets */
    bool is_address;
    uint16_t port; /* 0: none was given */
};

static bool parse_decimal(struct span text, unsigned most, unsigned *number)
{
    *number = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (!isdigit((unsigned char)text.data[i]))
            return false;
        *number = *number * 10 + (text.data[i] - '0');
        if (*number > most)
            return false;
    }
    return text.length > 0;
}

/* An IPv6 address may be in brackets. */
static bool parse_address(struct span text, struct address *address)
{
    if (text.length > 2 && text.data[0] == '[' && text.data[text.length - 1] == ']')
        text = (struct span){text.data + 1, text.length - 2};
    char copy[ADDRESS_TEXT_SIZE];
    if (text.length >= sizeof(copy))
        return false;
    snprintf(copy, sizeof(copy), "%.*s", (int)text.length, text.data);
    return address_parse(copy, address) == 0;
}

/* Labels of letters, digits, - and _. One that is all digits and dots is a mistyped address. */
static bool is_host_name(const char *name)
{
    if (name[strspn(name, "0123456789.")] == '\0')
        return false;
    for (const char *label = name;; label++) {
        size_t length = strspn(label, "abcdefghijklmnopqrstuvwxyz0123456789-_");
        if (length == 0 || length > LONGEST_LABEL)
            return false;
        label += length;
        if (*label != '.' || label[1] == '\0')
            return *label == '\0' || *label == '.';
    }
}

static bool parse_authority(struct span text, struct authority *authority)
{
    *authority = (struct authority){0};
    struct address address;
    const char *colon = memrchr(text.data, ':', text.length);
    if (colon && !parse_address(text, &address)) {
        unsigned port;
        if (!parse_decimal(span_after(text, colon + 1 - text.data), UINT16_MAX, &port) || !port)
            return false;
        authority->port = (uint16_t)port;
        text.length = colon - text.data;
    }
    authority->is_address = parse_address(text, &address);
    if (authority->is_address)
        return address_format(&address, authority->host) != NULL;
    if (text.length > LONGEST_HOST)
        return false;
    for (size_t i = 0; i < text.length; i++)
        authority->host[i] = ascii_lower(text.data[i]);
    return is_host_name(authority->host);
}

/* Keeps it as a URL would have it, with brackets around an IPv6 address. */
static int keep_authority(const struct value *value, const char *prefix,
                          const struct authority *authority, struct error *error)
{
    char text[sizeof(authority->host) + 16];
    int length = snprintf(text, sizeof(text), strchr(authority->host, ':') ? "%s[%s]" : "%s%s",
                          prefix, authority->host);
    if (authority->port)
        length += snprintf(text + length, sizeof(text) - length, ":%u", authority->port);
    return value_keep(value, text, length, value->target, error);
}

static int refuse_host(const struct value *value, const char *complaint, struct error *error)
{
    for (const char *at = value->text; *at; at++)
        if (!isascii((unsigned char)*at))
            complaint = "has a character outside ASCII; write the name in its xn-- form";
    return value_refuse(value, complaint, error);
}

int value_host(const struct value *value, struct error *error)
{
    struct span text = span_of(value->text);
    bool is_wildcard = span_starts_with(text, SPAN("*."));
    struct authority authority;
    if (!parse_authority(span_after(text, is_wildcard ? 2 : 0), &authority) ||
        (is_wildcard && authority.is_address))
        return refuse_host(value,
                           "is not a host name; list names like [video.example, "
                           "\"*.video.example\"], with no scheme or path",
                           error);
    if (authority.port)
        return value_refuse(value, "has a port; remove it, as a host matches on every port", error);
    char *last = &authority.host[strlen(authority.host) - 1];
    if (*last == '.')
        *last = '\0';
    return keep_authority(value, is_wildcard ? "*." : "", &authority, error);
}

int value_authority(const struct value *value, struct error *error)
{
    struct authority authority;
    if (!parse_authority(span_of(value->text), &authority))
        return refuse_host(value, "is not a host; write it like www.example or www.example:8080",
                           error);
    return keep_authority(value, "", &authority, error);
}

int value_nameserver(const struct value *value, struct error *error)
{
    struct authority authority;
    if (!parse_authority(span_of(value->text), &authority) || !authority.is_address)
        return value_refuse(
            value, "is not an address; write it like 198.18.0.53 or \"[2001:db8::53]:5353\"",
            error);
    if (!authority.port)
        return value_keep(value, authority.host, strlen(authority.host), value->target, error);
    return keep_authority(value, "", &authority, error);
}

int value_listen_address(const struct value *value, struct error *error)
{
    struct listen_address *result = value->target;
    struct authority authority;
    if (!parse_authority(span_of(value->text), &authority) || !authority.port ||
        address_parse(strcmp(authority.host, "localhost") == 0 ? "127.0.0.1" : authority.host,
                      &result->address) < 0)
        return value_refuse(
            value, "is not an address and a port; write it like 127.0.0.1:9180 or \"[::1]:9180\"",
            error);
    result->port = authority.port;
    return 0;
}

int value_origin(const struct value *value, struct error *error)
{
    const char *at = value->text;
    bool is_secure = strncasecmp(at, "https://", strlen("https://")) == 0;
    if (is_secure)
        at += strlen("https://");
    else if (strncasecmp(at, "http://", strlen("http://")) == 0)
        at += strlen("http://");
    else if (strstr(at, "://"))
        return value_refuse(value, "has an unsupported scheme; use http:// or https://", error);

    struct span text = {at, strcspn(at, "/?#")};
    if (at[text.length] && strcmp(at + text.length, "/") != 0)
        return value_refuse(value, "has a path; remove it, as each request keeps its own", error);
    struct authority authority;
    if (!parse_authority(text, &authority))
        return refuse_host(value,
                           "is not an origin; write it like http://origin.example, or with a port "
                           "from 1 to 65535 like http://127.0.0.1:9000",
                           error);
    struct origin_address *origin = value->target;
    origin->port = authority.port ? authority.port : is_secure ? 443 : 80;
    origin->is_secure = is_secure;
    return value_keep(value, authority.host, strlen(authority.host), &origin->host, error);
}

int value_address(const struct value *value, struct error *error)
{
    if (parse_address(span_of(value->text), value->target))
        return 0;
    return value_refuse(value,
                        "is not an IP address; write it like 127.0.0.1 or \"2001:db8::1\", with no "
                        "port or prefix length",
                        error);
}

int value_interface_address(const struct value *value, struct error *error)
{
    struct interface_address *result = value->target;
    const char *slash = strchr(value->text, '/');
    unsigned length;
    if (!slash ||
        !parse_address((struct span){value->text, slash - value->text}, &result->address) ||
        !parse_decimal(span_of(slash + 1), address_is_ipv4(&result->address) ? 32 : 128, &length))
        return value_refuse(value,
                            "is not an address with a prefix length; write it like 198.18.0.2/24 "
                            "or \"2001:db8::2/64\"",
                            error);
    if (!address_is_unicast(&result->address))
        return value_refuse(value, "is not one host's address; give the port its own", error);
    result->prefix_length = (uint8_t)length;
    return 0;
}

int value_device(const struct value *value, struct error *error)
{
    char device[1024];
    struct text text = text_in(device, sizeof(device));
    /* DPDK would take a blank after a comma as part of the next argument's name. */
    for (const char *at = value->text; *at; at++)
        if (*at != ' ' || text.length == 0 || device[text.length - 1] != ',')
            text_add(&text, (struct span){at, 1});
    if (text.overflowed)
        return value_refuse(value, "is too long; remove some of its arguments", error);
    return value_keep(value, device, text.length, value->target, error);
}
