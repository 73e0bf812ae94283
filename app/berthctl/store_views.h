/* Prints what the admin API says about stored objects. */
#pragma once

#include <jansson.h>

void view_popular(const json_t *report);
void view_explanation(const json_t *report);
