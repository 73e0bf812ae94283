#include "tools/sim/output.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define JSON_DIGITS 10

static int fail_to_write(const char *path, struct error *error)
{
    int code = errno ? errno : EIO;
    return error_set(error, -code, "cannot write %s: %s",
                     strcmp(path, "-") == 0 ? "to standard output" : path, strerror(code));
}

FILE *output_open(const char *path, struct error *error)
{
    FILE *file = strcmp(path, "-") == 0 ? stdout : fopen(path, "we");
    if (!file)
        fail_to_write(path, error);
    return file;
}

int output_close(FILE *file, const char *path, struct error *error)
{
    bool failed = ferror(file);
    failed |= (file == stdout ? fflush(file) : fclose(file)) != 0;
    return failed ? fail_to_write(path, error) : 0;
}

void output_csv_field(FILE *file, const char *text)
{
    bool quoted = strpbrk(text, ",\"\r\n") != NULL;
    if (quoted)
        fputc('"', file);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', file);
        fputc(*text, file);
    }
    if (quoted)
        fputc('"', file);
}

json_t *output_json_text(const char *text)
{
    json_t *string = json_string(text);
    char *copy = string ? NULL : strdup(text);
    if (!copy)
        return string;
    for (char *at = copy; *at; at++)
        if ((unsigned char)*at >= 0x80)
            *at = '?';
    string = json_string(copy);
    free(copy);
    return string;
}

int output_json(json_t *document, struct error *error)
{
    if (!document)
        return error_set(error, -ENOMEM, "out of memory for the JSON result");
    json_dumpf(document, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(JSON_DIGITS));
    json_decref(document);
    putchar('\n');
    return output_close(stdout, "-", error);
}
