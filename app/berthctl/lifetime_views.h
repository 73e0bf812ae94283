/* Learned lifetimes, for people. */
#pragma once

#include <jansson.h>

void view_lifetimes(const json_t *report);

/* The member `lifetime` of an explanation, and `routes` of `popular`. Neither prints if empty. */
void view_lifetime_of_url(const json_t *lifetime);
void view_popular_routes(const json_t *routes);
