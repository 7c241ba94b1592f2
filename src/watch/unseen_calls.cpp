#include "watch/unseen_calls.hpp"

#include <dlfcn.h>
#include <unistd.h>

#include <cerrno>
#include <clocale>

#include "base/log.hpp"
#include "watch/guard_registry.hpp"

namespace vkstale::unseen_calls {
namespace {

char* (*libc_strerror)(int);
char* (*libc_strerror_l)(int, locale_t);
char* (*libc_strerror_r)(int, char*, size_t);
int (*libc_posix_strerror_r)(int, char*, size_t);
void (*libc_perror)(const char*);

template <auto& kOriginal, typename... Rest>
auto explain_first(int error, Rest... rest) {
  explain(error);
  return kOriginal(error, rest...);
}

void explain_and_print(const char* prefix) {
  explain(errno);
  libc_perror(prefix);
}

}  // namespace

void add_hooks(LibcHooks& hooks) {
  hooks.add("strerror", explain_first<libc_strerror>, libc_strerror);
  hooks.add("strerror_l", explain_first<libc_strerror_l, locale_t>, libc_strerror_l);
  hooks.add("strerror_r", explain_first<libc_strerror_r, char*, size_t>, libc_strerror_r);
  hooks.add("__xpg_strerror_r", explain_first<libc_posix_strerror_r, char*, size_t>,
            libc_posix_strerror_r);
  hooks.add("perror", explain_and_print, libc_perror);
}

void look_for_runtimes() {
  const bool is_go = dlsym(RTLD_DEFAULT, "_cgo_topofstack") != nullptr;
  if (is_go || dlsym(RTLD_DEFAULT, "io_uring_submit") != nullptr) {
    GuardRegistry::get().has_unseen_calls = true;
  }
  dlerror();
  // Go words its errors itself, so there will be no later chance.
  if (is_go) {
    log_line_once(
        "Go makes system calls that vkstale cannot see. If one on mapped memory fails with \"bad "
        "address\", vkstale's guard is the cause: copy through a slice of Go's, or use watch=0");
  }
}

void explain(int error) {
  static std::atomic<bool> explained;
  if (error == EFAULT && GuardRegistry::get().raised_runs > 0 && !explained.exchange(true)) {
    const int saved_errno = errno;
    write_all(STDERR_FILENO,
              "vkstale: a call failed with EFAULT (Bad address) while vkstale was guarding mapped "
              "memory. If it was given such memory, vkstale is the cause: it cannot see ioctl, "
              "io_uring or a raw system call. Copy through other memory, or use watch=0\n");
    errno = saved_errno;
  }
}

}  // namespace vkstale::unseen_calls
