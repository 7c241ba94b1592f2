#include <dlfcn.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <nlohmann/json.hpp>

#include "base/error.hpp"
#include "base/file_descriptor.hpp"
#include "base/text_file.hpp"
#include "doctor_checks.hpp"
#include "manifest.hpp"
#include "profile/profile.hpp"

namespace vkstale::cli {
namespace {

constexpr const char* kPagemap = "/proc/self/pagemap";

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

std::string library_named_by(const std::filesystem::path& manifest) {
  constexpr size_t kLargestManifest = 64 * 1024;
  try {
    const auto json = nlohmann::json::parse(read_text_file(manifest, kLargestManifest));
    return (manifest.parent_path() / json.at("ICD").at("library_path").get<std::string>())
        .lexically_normal();
  } catch (const nlohmann::json::exception&) {
    throw InputError(fmt::format("{} is not JSON with an ICD.library_path; install vkstale again",
                                 manifest.string()));
  }
}

Diagnosis examine_manifest() {
  try {
    const std::string manifest = driver_variables().at("VK_DRIVER_FILES");
    if (load(library_named_by(manifest)) == nullptr) {
      return {Health::kBroken, "manifest",
              fmt::format("the driver that it names does not load: {}", dlerror()),
              "Install the missing library, or vkstale again."};
    }
    return good("manifest", manifest);
  } catch (const InputError& error) {
    return {Health::kBroken, "manifest", error.what()};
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

// Some sandboxes answer with zeros, so ask about a page that must be present: the stack's.
Diagnosis examine_pagemap() {
  const FileDescriptor pagemap(open(kPagemap, O_RDONLY | O_CLOEXEC));
  const auto page = reinterpret_cast<uintptr_t>(__builtin_frame_address(0)) / getpagesize();
  uint64_t entry = 0;
  const bool readable =
      pagemap && pread(pagemap.get(), &entry, sizeof entry, off_t(page * sizeof entry)) >= 0;
  if (entry == 0) {
    return {Health::kLimited, "pagemap",
            fmt::format("{}: {}", kPagemap, readable ? "shows no pages" : strerror(errno)),
            "Results stay right, but idle memory costs time. Let the sandbox read that file."};
  }
  return good("pagemap", "idle memory can be skipped");
}

// A kernel that knows the call finds fault with an empty request. Any other does not know the call.
Diagnosis examine_pagemap_scan() {
  using Request = std::array<uint64_t, 12>;
  Request empty{};
  const FileDescriptor pagemap(open(kPagemap, O_RDONLY | O_CLOEXEC));
  if (pagemap && ioctl(pagemap.get(), _IOWR('f', 16, Request), &empty) < 0 && errno == EINVAL) {
    return good("PAGEMAP_SCAN", "idle memory can be skipped the fastest way");
  }
  return {Health::kLimited, "PAGEMAP_SCAN", strerror(errno),
          "Results stay right, but large mappings cost more. This ioctl came with Linux 6.7."};
}

}  // namespace

std::vector<Diagnosis> examine_machine() {
  return {examine_loader(), examine_manifest(), examine_options(),     examine_libdw(),
          examine_memfd(),  examine_pagemap(),  examine_pagemap_scan()};
}

}  // namespace vkstale::cli
