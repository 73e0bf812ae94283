#include "controlplane/admin/json.h"

#include <stdlib.h>

#include "dataplane/base/text.h"

json_t *json_of_bytes(struct span bytes)
{
    size_t room = 3 * bytes.length + 1;
    struct text text = text_in(malloc(room), room);
    if (!text.data)
        return NULL;
    for (const char *at = bytes.data; at < bytes.data + bytes.length; at++) {
        if (*at >= ' ' && *at < 0x7f)
            text_add(&text, (struct span){at, 1});
        else
            text_format(&text, "%%%02X", (unsigned char)*at);
    }
    json_t *string = json_stringn(text.data, text.length);
    free(text.data);
    return string;
}
