#include "controlplane/config/token.h"

#include <stdlib.h>
#include <string.h>

#include "controlplane/config/small_file.h"

#define BLANKS " \t\n"

int token_read(const char *path, char token[TOKEN_SIZE], struct error *error)
{
    char *text = small_file_read(path, error);
    if (!text)
        return -EIO;
    const char *start = text + strspn(text, BLANKS);
    const char *end = start;
    while (*end > ' ' && *end < 0x7f)
        end++;
    size_t length = end - start;
    int result = 0;
    if (end[strspn(end, BLANKS)] != '\0' || length < TOKEN_SHORTEST || length > TOKEN_LONGEST) {
        result = error_set(error, -EINVAL,
                           "%s does not hold a token, which is one word of %d to %d ASCII "
                           "characters; make one with: openssl rand -hex 32",
                           path, TOKEN_SHORTEST, TOKEN_LONGEST);
    } else {
        memcpy(token, start, length);
        token[length] = '\0';
    }
    free(text);
    return result;
}
