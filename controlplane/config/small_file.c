#include "controlplane/config/small_file.h"

#include <stdio.h>
#include <stdlib.h>

#include "dataplane/base/span.h"

#define LARGEST MIB

static size_t mark_length(struct span text)
{
    const struct span marks[] = {SPAN("\xef\xbb\xbf"), SPAN("\xff\xfe"), SPAN("\xfe\xff")};
    for (unsigned i = 0; i < COUNT_OF(marks); i++)
        if (span_starts_with(text, marks[i]))
            return marks[i].length;
    return 0;
}

static void normalise(char *text, size_t length)
{
    size_t narrow = 0;
    for (size_t i = 0; i < length; i++)
        if (text[i] != '\0')
            text[narrow++] = text[i];
    text[narrow] = '\0';

    char *to = text;
    for (const char *at = text + mark_length((struct span){text, narrow}); *at; at++) {
        if (*at != '\r')
            *to++ = *at;
        else if (at[1] != '\n')
            *to++ = '\n';
    }
    *to = '\0';
}

char *small_file_read(const char *path, struct error *error)
{
    char *text = malloc(LARGEST + 1);
    FILE *file = text ? fopen(path, "re") : NULL;
    size_t length = file ? fread(text, 1, LARGEST + 1, file) : 0;
    bool is_read = file && !ferror(file);
    int cause = is_read ? EFBIG : errno;
    if (file)
        fclose(file);
    if (is_read && length <= LARGEST) {
        normalise(text, length);
        return text;
    }
    error_format(error, "cannot read %s: %s; check the path and the file's owner", path,
                 strerror(cause));
    free(text);
    return NULL;
}
