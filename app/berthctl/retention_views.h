/* Prints what the admin API says about retention. */
#pragma once

#include <jansson.h>

void view_retention(const json_t *report);

/* Puts an explanation's member `retention` into words. Returns `text`; it is empty for null. */
const char *retention_in_words(const json_t *retention, char *text, size_t size);
