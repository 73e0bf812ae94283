/*
 * Variants (RFC 9111 section 4.1). A selector is text that holds the names in a response's Vary
 * with one request's normalised values for them. Equal selectors mean the same variant; without
 * Vary it is empty. Fields that are not sent upstream count as absent.
 */
#pragma once

#include "dataplane/base/text.h"
#include "dataplane/http/head.h"

#define HTTP_MAX_VARY_NAMES 32
#define HTTP_MAX_SELECTOR 8192

/* False if no selector can stand for this Vary: `*`, the client's address, or too many names. */
bool http_vary_is_usable(const struct http_head *response);

/*
 * Both append a selector for `request`, taking the names from a response or from another selector.
 * False if there can be none, or it is over HTTP_MAX_SELECTOR or does not fit: do not store then.
 */
bool http_write_selector(struct text *out, const struct http_head *response,
                         const struct http_head *request);
bool http_write_selector_like(struct text *out, struct span selector,
                              const struct http_head *request);

bool http_selector_matches(struct span selector, const struct http_head *request);
