#include "controlplane/config/document.h"

#include <iconv.h>
#include <stdlib.h>
#include <strings.h>

#include "dataplane/base/span.h"

/* libyaml's time grows with the square of each. */
#define MAX_DEPTH 16
#define MAX_ANCHORS 4096

struct source {
    const char *path;
    struct span text; /* in UTF-8 */
    struct error *error;
};

/* By the byte-order mark, or else by where the first character's zero bytes are (YAML 1.2, 5.2). */
static const char *wide_encoding(const unsigned char *bytes, size_t length)
{
    if (length < 4)
        return NULL;
    if (bytes[0] == 0 && bytes[1] == 0)
        return "UTF-32BE";
    if (bytes[2] == 0 && bytes[3] == 0)
        return "UTF-32LE";
    if (bytes[0] == 0 || (bytes[0] == 0xfe && bytes[1] == 0xff))
        return "UTF-16BE";
    if (bytes[1] == 0 || (bytes[0] == 0xff && bytes[1] == 0xfe))
        return "UTF-16LE";
    return NULL;
}

/* Points `text` at a copy in UTF-8, and returns the copy for the caller to free. */
static char *convert(struct span *text, const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (converter == (iconv_t)-1)
        return NULL;
    size_t unread = text->length;
    size_t room = 2 * unread;
    char *copy = malloc(room);
    char *in = (char *)text->data;
    char *out = copy;
    if (copy && iconv(converter, &in, &unread, &out, &room) != (size_t)-1) {
        *text = (struct span){copy, out - copy};
    } else {
        free(copy);
        copy = NULL;
    }
    iconv_close(converter);
    return copy;
}

static bool ends_line(struct span text, size_t at)
{
    return text.data[at] == '\n' ||
           (text.data[at] == '\r' && (at + 1 == text.length || text.data[at + 1] != '\n'));
}

/* Lines count from 0 here, as in libyaml. */
static size_t line_at(struct span text, size_t offset)
{
    size_t line = 0;
    for (size_t at = 0; at < MIN_OF(offset, text.length); at++)
        line += ends_line(text, at);
    return line;
}

static bool line_has(struct span text, size_t wanted, struct span part)
{
    for (size_t at = 0, line = 0; at < text.length && line <= wanted; at++) {
        if (line == wanted && span_starts_with(span_after(text, at), part))
            return true;
        line += ends_line(text, at);
    }
    return false;
}

static int fail(const struct source *source, size_t line, const char *cause, const char *remedy)
{
    return error_set(source->error, -EINVAL, "%s:%zu: %s; %s", source->path, line + 1, cause,
                     remedy);
}

static int fail_syntax(const struct source *source, const yaml_parser_t *parser)
{
    if (parser->error == YAML_MEMORY_ERROR)
        return error_set(source->error, -ENOMEM, "%s: out of memory", source->path);
    if (parser->error == YAML_READER_ERROR)
        return fail(source, line_at(source->text, parser->problem_offset), parser->problem,
                    "save the file as plain text in UTF-8");

    size_t line = parser->problem_mark.line;
    const char *remedy = "check the indentation, colons, brackets and quotes";
    if (line_has(source->text, line, SPAN("\t")))
        remedy = "indent with spaces, not tabs";
    else if (line_has(source->text, line, SPAN("\u00a0")) ||
             line_has(source->text, parser->context_mark.line, SPAN("\u00a0")) ||
             (line > 0 && line_has(source->text, line - 1, SPAN("\u00a0"))))
        remedy = "replace the no-break space on or above this line with an ordinary one";
    else if (strstr(parser->context ? parser->context : parser->problem, "alias"))
        remedy = "put a value that starts with * in quotes";

    char cause[256];
    if (parser->context)
        snprintf(cause, sizeof(cause), "not valid YAML: %s, %s that starts on line %zu",
                 parser->problem, parser->context, parser->context_mark.line + 1);
    else
        snprintf(cause, sizeof(cause), "not valid YAML: %s", parser->problem);
    return fail(source, line, cause, remedy);
}

struct shape {
    unsigned depth;
    unsigned anchors;
    unsigned documents;
};

static int check_event(const struct source *source, const yaml_event_t *event, struct shape *shape)
{
    bool is_content = true;
    switch (event->type) {
    case YAML_SEQUENCE_START_EVENT:
        shape->depth++;
        shape->anchors += event->data.sequence_start.anchor != NULL;
        break;
    case YAML_MAPPING_START_EVENT:
        shape->depth++;
        shape->anchors += event->data.mapping_start.anchor != NULL;
        break;
    case YAML_SCALAR_EVENT:
        shape->anchors += event->data.scalar.anchor != NULL;
        is_content = event->data.scalar.length > 0;
        break;
    default:
        shape->depth -=
            event->type == YAML_SEQUENCE_END_EVENT || event->type == YAML_MAPPING_END_EVENT;
        shape->documents += event->type == YAML_DOCUMENT_START_EVENT;
        is_content = false;
    }
    size_t line = event->start_mark.line;
    if (is_content && shape->documents > 1)
        return fail(source, line, "a second YAML document", "remove the --- line above it");
    if (shape->depth > MAX_DEPTH)
        return fail(source, line, "nested too deeply", "check the brackets and indentation");
    if (shape->anchors > MAX_ANCHORS)
        return fail(source, line, "too many anchors", "write some of the values out");
    return 0;
}

static int check_shape(const struct source *source, yaml_parser_t *parser)
{
    struct shape shape = {0};
    for (;;) {
        yaml_event_t event;
        if (!yaml_parser_parse(parser, &event))
            return fail_syntax(source, parser);
        int result = check_event(source, &event, &shape);
        bool is_last = event.type == YAML_STREAM_END_EVENT;
        yaml_event_delete(&event);
        if (result < 0 || is_last)
            return result;
    }
}

static int load(const struct source *source, yaml_parser_t *parser, yaml_document_t *document)
{
    if (!yaml_parser_load(parser, document))
        return fail_syntax(source, parser);
    const yaml_node_t *root = yaml_document_get_root_node(document);
    if (root && !document_is_null(root))
        return 0;
    yaml_document_delete(document);
    return fail(source, 0, "the configuration is empty",
                "it needs a listener (ports or sockets) and tenants");
}

/* Without `document` the pass only checks the shape. */
static int run_pass(const struct source *source, yaml_document_t *document)
{
    yaml_parser_t parser;
    if (!yaml_parser_initialize(&parser))
        return error_set(source->error, -ENOMEM, "%s: out of memory", source->path);
    yaml_parser_set_input_string(&parser, (const unsigned char *)source->text.data,
                                 source->text.length);
    int result = document ? load(source, &parser, document) : check_shape(source, &parser);
    yaml_parser_delete(&parser);
    return result;
}

int document_parse(const char *path, const void *bytes, size_t length, yaml_document_t *document,
                   struct error *error)
{
    struct source source = {path, {bytes, length}, error};
    const char *encoding = wide_encoding(bytes, length);
    char *copy = encoding ? convert(&source.text, encoding) : NULL;
    if (encoding && !copy)
        return fail(&source, 0, "not readable as text", "save the file as plain text in UTF-8");
    int result = run_pass(&source, NULL);
    if (result == 0)
        result = run_pass(&source, document);
    free(copy);
    return result;
}

bool document_is_null(const yaml_node_t *node)
{
    if (node->type != YAML_SCALAR_NODE || node->data.scalar.style != YAML_PLAIN_SCALAR_STYLE)
        return false;
    const char *text = (const char *)node->data.scalar.value;
    return *text == '\0' || strcmp(text, "~") == 0 || strcasecmp(text, "null") == 0;
}
