/* Short files of ASCII text, however an editor has saved them. */
#pragma once

#include "dataplane/base/error.h"

/*
 * Returns the text, which the caller frees, without a byte-order mark and with \n for every kind of
 * line ending. ASCII in UTF-16 or UTF-32 is narrowed; other characters are not decoded.
 */
char *small_file_read(const char *path, struct error *error);
