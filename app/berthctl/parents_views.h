/* Prints the document of /v1/parents for people. */
#pragma once

#include <jansson.h>

void view_parents(const json_t *report);
