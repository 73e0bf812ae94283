/* Tells ThreadSanitizer of the orderings that DPDK makes in ways it cannot see. */
#pragma once

#if defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define BERTH_THREAD_SANITIZER
#endif
#endif

#if defined(__SANITIZE_THREAD__) || defined(BERTH_THREAD_SANITIZER)
#include <sanitizer/tsan_interface.h>
void AnnotateIgnoreReadsBegin(const char *file, int line);
void AnnotateIgnoreReadsEnd(const char *file, int line);
#define races_release(address) __tsan_release(address)
#define races_acquire(address) __tsan_acquire(address)
#define races_ignore_begin() AnnotateIgnoreReadsBegin(__FILE__, __LINE__)
#define races_ignore_end() AnnotateIgnoreReadsEnd(__FILE__, __LINE__)
#else
#define races_release(address) ((void)(address))
#define races_acquire(address) ((void)(address))
#define races_ignore_begin() ((void)0)
#define races_ignore_end() ((void)0)
#endif
