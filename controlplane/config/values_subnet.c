#include "controlplane/config/values_subnet.h"

#include <stdio.h>
#include <stdlib.h>

static bool parse_length(const char *text, unsigned most, uint8_t *length)
{
    size_t digits = strspn(text, "0123456789");
    unsigned long number = strtoul(text, NULL, 10);
    *length = (uint8_t)number;
    return digits > 0 && text[digits] == '\0' && number <= most;
}

static struct address first_address(const struct subnet *subnet)
{
    struct address first = subnet->address;
    for (unsigned bit = subnet->prefix_length + (address_is_ipv4(&first) ? 96 : 0); bit < 128;
         bit++)
        first.bytes[bit / 8] &= ~(0x80 >> bit % 8);
    return first;
}

int value_subnet(const struct value *value, struct error *error)
{
    struct subnet *subnet = value->target;
    const char *slash = strchrnul(value->text, '/');
    char text[2 * ADDRESS_TEXT_SIZE];
    snprintf(text, sizeof(text), "%.*s", (int)(slash - value->text), value->text);
    struct value address = {.text = text, .target = &subnet->address};
    bool is_valid = value_address(&address, error) == 0;
    subnet->prefix_length = address_is_ipv4(&subnet->address) ? 32 : 128;
    if (!is_valid ||
        (*slash && !parse_length(slash + 1, subnet->prefix_length, &subnet->prefix_length)))
        return value_refuse(value,
                            "is not an address or a subnet; write it like 198.18.0.7, "
                            "198.18.0.0/24 or \"2001:db8::/64\"",
                            error);

    /* An interface's address, pasted with its length, would trust all of its neighbours. */
    struct address first = first_address(subnet);
    if (address_equals(&first, &subnet->address))
        return 0;
    char complaint[256];
    snprintf(complaint, sizeof(complaint),
             "has bits set beyond its length; write %s/%u for the whole subnet, or leave the "
             "length out for the one address",
             address_format(&first, text), subnet->prefix_length);
    return value_refuse(value, complaint, error);
}
