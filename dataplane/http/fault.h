/*
 * Why a message was refused. Functions that read HTTP return one of these, negated, where others
 * return a negative errno: the cause decides the answer's status and text.
 */
#pragma once

/* Name, the status for a client that sent it, and what to tell that client. */
#define HTTP_FAULTS(X)                                                                             \
    X(METHOD, 400, "the method is not a token of at most 32 bytes")                                \
    X(TARGET, 400, "the request target is malformed")                                              \
    X(TARGET_TOO_LONG, 414, "the request target is longer than the limit")                         \
    X(HEAD_TOO_LARGE, 431, "the head is larger than the limit")                                    \
    X(TOO_MANY_FIELDS, 431, "the head has more than 1024 fields")                                  \
    X(VERSION, 400, "the HTTP version is malformed")                                               \
    X(VERSION_UNSUPPORTED, 505, "only HTTP/1.0 and HTTP/1.1 are spoken here")                      \
    X(STATUS, 400, "the status line is malformed")                                                 \
    X(LINE_ENDING, 400, "a line does not end in CR LF")                                            \
    X(FIELD_NAME, 400, "a field name is not a token followed by a colon")                          \
    X(FIELD_VALUE, 400, "a field value holds a control character")                                 \
    X(FIELD_FOLDED, 400, "a field line begins with whitespace")                                    \
    X(HOST, 400, "Host is missing, repeated or malformed")                                         \
    X(CONNECTION, 400, "Connection is malformed or has more than 32 options")                      \
    X(CONTENT_LENGTH, 400, "Content-Length is malformed or has differing values")                  \
    X(LENGTH_AND_CODING, 400, "both Content-Length and Transfer-Encoding are present")             \
    X(CODING, 400, "Transfer-Encoding is malformed or does not end in chunked")                    \
    X(CODING_UNSUPPORTED, 501, "no transfer coding but chunked is supported")                      \
    X(EXPECTATION, 417, "no expectation but 100-continue is supported")                            \
    X(CHUNK, 400, "a chunk is malformed")                                                          \
    X(CHUNK_EXTENSION, 400, "chunk extensions are malformed or longer than the limit")             \
    X(TRAILER, 400, "the trailer section is malformed or larger than the limit")

enum http_fault {
    HTTP_FAULT_NONE,
#define X(name, status, text) HTTP_FAULT_##name,
    HTTP_FAULTS(X)
#undef X
    HTTP_FAULT_COUNT
};

/* Both take a fault of either sign. An origin's fault is always answered with 502. */
unsigned http_fault_status(int fault);
const char *http_fault_text(int fault);
