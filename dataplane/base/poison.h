/* Tells AddressSanitizer which bytes of Berth's own allocators are free. Otherwise does nothing. */
#pragma once

#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define BERTH_ADDRESS_SANITIZER
#endif
#endif

#if defined(__SANITIZE_ADDRESS__) || defined(BERTH_ADDRESS_SANITIZER)
#include <sanitizer/asan_interface.h>
#define memory_poison(start, size) __asan_poison_memory_region(start, size)
#define memory_unpoison(start, size) __asan_unpoison_memory_region(start, size)
#else
#define memory_poison(start, size) ((void)(start), (void)(size))
#define memory_unpoison(start, size) ((void)(start), (void)(size))
#endif
