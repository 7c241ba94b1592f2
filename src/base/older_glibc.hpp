// What the code uses of a recent glibc, for builds against an older one.
//
// No source file names this header: meson.build has the compiler include it first when glibc is
// older than 2.35. Such a build also runs on newer systems, so each stand-in asks the system that
// it runs on, and gives up nothing that the system has.
#pragma once

#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

// A kernel before Linux 5.14 refuses these, and the pages are then faulted in one by one.
#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#define MADV_POPULATE_WRITE 23
#endif

#ifndef F_SEAL_FUTURE_WRITE
#define F_SEAL_FUTURE_WRITE 0x10
#endif

#ifndef MREMAP_DONTUNMAP
#define MREMAP_DONTUNMAP 4
#endif

#if !__GLIBC_PREREQ(2, 30)
inline pid_t gettid() {
  return static_cast<pid_t>(syscall(SYS_gettid));
}

inline int tgkill(pid_t process, pid_t thread, int signal) {
  return static_cast<int>(syscall(SYS_tgkill, process, thread, signal));
}

inline ssize_t getdents64(int folder, void* buffer, size_t size) {
  return syscall(SYS_getdents64, folder, buffer, size);
}
#endif

#if !__GLIBC_PREREQ(2, 35)
// The layout that glibc 2.35 and later fill, on x86-64 and ARM64.
struct dl_find_object {
  unsigned long long dlfo_flags;
  void* dlfo_map_start;
  void* dlfo_map_end;
  link_map* dlfo_link_map;
  void* dlfo_eh_frame;
  unsigned long long reserved[7];
};

// The system's own function if it has one, which takes no lock. Otherwise this searches the list of
// modules under the dynamic linker's recursive lock, and leaves dlfo_eh_frame null.
int _dl_find_object(void* address, dl_find_object* result);
#endif
