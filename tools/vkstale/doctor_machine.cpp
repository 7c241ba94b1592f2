#include <dlfcn.h>
#include <fmt/core.h>
#include <sys/mman.h>

#include <cerrno>
#include <cstring>

#include "base/error.hpp"
#include "base/file_descriptor.hpp"
#include "cache/page_tables.hpp"
#include "doctor_checks.hpp"
#include "engine/manifest.hpp"
#include "manifest.hpp"
#include "profile/profile.hpp"

namespace vkstale::cli {
namespace {

Diagnosis good(const char* subject, std::string found) {
  return {Health::kGood, subject, std::move(found)};
}

// Libraries stay loaded: the process is about to end.
void* load(const std::string& library) {
  return dlopen(library.c_str(), RTLD_NOW | RTLD_LOCAL);
}

Diagnosis examine_loader() {
  void* loader = load("libvulkan.so.1");
  if (loader == nullptr) {
    return {Health::kBroken, "loader", dlerror(), "Install it: apt-get install libvulkan1"};
  }
  uint32_t version = VK_API_VERSION_1_0;
  if (void* function = dlsym(loader, "vkEnumerateInstanceVersion")) {
    reinterpret_cast<PFN_vkEnumerateInstanceVersion>(function)(&version);
  }
  return good("loader", fmt::format("Vulkan {}.{}.{}", VK_API_VERSION_MAJOR(version),
                                    VK_API_VERSION_MINOR(version), VK_API_VERSION_PATCH(version)));
}

Diagnosis examine_manifest() {
  try {
    const std::string manifest = driver_variables().at("VK_DRIVER_FILES");
    if (load(library_of_manifest(manifest)) == nullptr) {
      return {Health::kBroken, "manifest",
              fmt::format("the driver that it names does not load: {}", dlerror()),
              "Install the missing library, or vkstale again."};
    }
    return good("manifest", manifest);
  } catch (const InputError& error) {
    return {Health::kBroken, "manifest", error.what(), "Install vkstale again."};
  }
}

Diagnosis examine_options() {
  try {
    return good("options", "profile " + select_profile(options_from_environment()).name);
  } catch (const InputError& error) {
    return {Health::kBroken, "options", error.what(), "Mend VKSTALE_OPTIONS, or unset it."};
  }
}

Diagnosis examine_libdw() {
  if (load("libdw.so.1") == nullptr) {
    return {Health::kLimited, "libdw", dlerror(),
            "For files and lines in reports: apt-get install libdw1"};
  }
  return good("libdw", "reports can name files and lines");
}

Diagnosis examine_memfd() {
  const FileDescriptor memory(memfd_create("vkstale-doctor", MFD_CLOEXEC));
  if (!memory) {
    return {Health::kBroken, "memfd", fmt::format("memfd_create: {}", strerror(errno)),
            "Allow that call in the sandbox's system call filter."};
  }
  return good("memfd", "memory can be mapped twice");
}

bool kernel_allows(PageTracking method) {
  return PageTables(method).method() == method;
}

Diagnosis examine_pagemap() {
  if (!kernel_allows(PageTracking::kPagemap)) {
    return {Health::kLimited, "pagemap", "/proc/self/pagemap cannot be read, or shows no pages",
            "Results stay right, but idle memory costs time. Let the sandbox read that file."};
  }
  return good("pagemap", "idle memory can be skipped");
}

Diagnosis examine_pagemap_scan() {
  if (!kernel_allows(PageTracking::kScan)) {
    return {Health::kLimited, "PAGEMAP_SCAN", "the kernel refuses it",
            "Results stay right, but large mappings cost more. This ioctl came with Linux 6.7."};
  }
  return good("PAGEMAP_SCAN", "idle memory can be skipped the fastest way");
}

}  // namespace

std::vector<Diagnosis> examine_machine() {
  return {examine_loader(), examine_manifest(), examine_options(),     examine_libdw(),
          examine_memfd(),  examine_pagemap(),  examine_pagemap_scan()};
}

}  // namespace vkstale::cli
