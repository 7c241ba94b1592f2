#include "report/debug_files.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <vector>

#include "base/printable.hpp"
#include "report/debuginfod.hpp"
#include "report/libdw.hpp"

namespace vkstale {
namespace {

namespace fs = std::filesystem;

using BuildId = std::span<const unsigned char>;

BuildId as_build_id(const void* bytes, ssize_t size) {
  return size > 1 ? BuildId(static_cast<const unsigned char*>(bytes), size) : BuildId();
}

BuildId build_id_of(Dwfl_Module* module) {
  const unsigned char* bytes = nullptr;
  GElf_Addr unused = 0;
  const int size = libdw()->dwfl_module_build_id(module, &bytes, &unused);
  return as_build_id(bytes, size);
}

BuildId build_id_of_shared_part(Dwfl_Module* module) {
  Dwarf_Addr bias = 0;
  Dwarf* dwarf = libdw()->dwfl_module_getdwarf(module, &bias);
  if (dwarf == nullptr) {
    return {};
  }
  const char* link = nullptr;
  const void* bytes = nullptr;
  const ssize_t size = libdw()->dwelf_dwarf_gnu_debugaltlink(dwarf, &link, &bytes);
  return as_build_id(bytes, size);
}

// A debug file that is left over from an earlier build would name the wrong lines.
bool is_of_another_build(const FileDescriptor& file, BuildId wanted) {
  Elf* elf = libdw()->elf_begin(file.get(), ELF_C_READ_MMAP, nullptr);
  const void* bytes = nullptr;
  const ssize_t size = libdw()->dwelf_elf_gnu_build_id(elf, &bytes);
  const bool differs = !wanted.empty() && !std::ranges::equal(as_build_id(bytes, size), wanted);
  libdw()->elf_end(elf);
  return differs;
}

std::vector<fs::path> local_candidates(BuildId id, const char* file, const char* link) {
  const fs::path root = "/usr/lib/debug";
  std::vector<fs::path> paths;
  if (!id.empty()) {
    const std::string name =
        fmt::format("{:02x}/{:02x}.debug", id[0], fmt::join(id.subspan(1), ""));
    paths.push_back(root / ".build-id" / name);
  }
  if (link != nullptr) {
    // The link counts from the real file, and a library is often loaded through a symbolic link.
    std::error_code error;
    const fs::path real_file = fs::canonical(file != nullptr ? file : "", error);
    const fs::path folder = real_file.parent_path();
    if (folder / link != real_file) {
      paths.push_back(folder / link);
    }
    paths.push_back(folder / ".debug" / link);
    paths.push_back(root / folder.relative_path() / link);
  }
  return paths;
}

}  // namespace

int find_debug_file(Dwfl_Module* module, void**, const char* module_name, Dwarf_Addr,
                    const char* file, const char* link, GElf_Word checksum,
                    char** found_path) noexcept {
  // A link without a checksum names the file that dwz made for several modules to share.
  const bool wants_shared_part = link != nullptr && checksum == 0;
  const BuildId id = wants_shared_part ? build_id_of_shared_part(module) : build_id_of(module);
  try {
    for (const fs::path& path : local_candidates(id, file, link)) {
      FileDescriptor found(open(path.c_str(), O_RDONLY | O_CLOEXEC));
      if (found && !is_of_another_build(found, id)) {
        *found_path = strdup(path.c_str());
        return found.release();
      }
    }
    FileDescriptor fetched = fetch_from_debuginfod(id, printable(module_name));
    return fetched ? fetched.release() : -1;
  } catch (const std::bad_alloc&) {
    return -1;
  }
}

}  // namespace vkstale
