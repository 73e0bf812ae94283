-- wrk's script. Its arguments: a file with one request, a count of objects, and with a count of 0
-- (never the same object twice) the number of the first.
--
-- wrk shares the limit with the server, so choosing a request must cost it next to nothing. A table
-- of requests would miss its CPU's cache, and building a string would feed the collector. Instead
-- the few digits that differ are overwritten in the one string, which nothing else looks at.
local ffi = require("ffi")

local TENANTS, ZERO = 3, string.byte("0")
local head, bytes, count, next_object
local folder_digit, host_digit, first_digit, last_digit -- offsets from 0

function init(arguments)
    local file = assert(io.open(arguments[1], "rb"))
    head = file:read("*a")
    file:close()
    bytes = ffi.cast("char *", ffi.cast("const char *", head))
    count, next_object = tonumber(arguments[2]), tonumber(arguments[3])
    local folder, key, key_end, host = head:match("()%d/()%d+() HTTP/1.1\r\nHost: %a+()%d")
    folder_digit, first_digit, last_digit, host_digit = folder - 1, key - 1, key_end - 2, host - 1
end

function request()
    local object = next_object
    if count > 0 then
        object = math.floor(math.random() * count)
    else
        next_object = next_object + 1
    end
    local key = math.floor(object / TENANTS)
    local tenant = ZERO + object - key * TENANTS
    bytes[folder_digit], bytes[host_digit] = tenant, tenant
    for at = last_digit, first_digit, -1 do
        local rest = math.floor(key / 10)
        bytes[at], key = ZERO + key - 10 * rest, rest
    end
    return head
end

function done(summary, latency)
    local errors = summary.errors
    io.write(string.format(
        '{"requests": %d, "bytes": %d, "microseconds": %d, "p50": %d, "p99": %d, "errors": ' ..
        '{"connect": %d, "read": %d, "write": %d, "status": %d, "timeout": %d}}\n',
        summary.requests, summary.bytes, summary.duration, latency:percentile(50),
        latency:percentile(99), errors.connect, errors.read, errors.write, errors.status,
        errors.timeout))
end
