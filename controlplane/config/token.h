/* The admin token's file, as the daemon and berthctl both read it. */
#pragma once

#include "dataplane/base/error.h"

#define TOKEN_SHORTEST 16
#define TOKEN_LONGEST 512
#define TOKEN_SIZE (TOKEN_LONGEST + 1)

/*
 * The file holds one word of printable ASCII, in any Unicode encoding, with any blanks around it.
 * The error never quotes the file's contents.
 */
int token_read(const char *path, char token[TOKEN_SIZE], struct error *error);
