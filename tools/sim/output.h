/* berth-sim's results for other programs: files, CSV and JSON. A failed write is never silent. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "dataplane/base/error.h"

/* Creates or empties a file. A path of "-" is standard output. */
FILE *output_open(const char *path, struct error *error);

/* Closes what output_open gave, and reports any write that failed. */
int output_close(FILE *file, const char *path, struct error *error);

/* Writes text as one CSV field, quoted if need be, without a separator. */
void output_csv_field(FILE *file, const char *text);

/* A JSON string for any bytes, such as a file's name: what is not UTF-8 becomes '?'. */
json_t *output_json_text(const char *text);

/* Prints the document on standard output and releases it. */
int output_json(json_t *document, struct error *error);
