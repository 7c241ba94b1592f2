#include "watch/libc_hooks.hpp"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <link.h>
#include <sys/mman.h>

#include <atomic>
#include <cinttypes>
#include <cstdio>
#include <fstream>
#include <memory>
#include <span>
#include <string>

#include "base/function_ref.hpp"
#include "base/mapping.hpp"

namespace vkstale {
namespace {

// Imports come first in a segment. What lies beyond this is some huge array.
constexpr uint64_t kMostBytesOfASegment = uint64_t{64} << 20;

using ModuleHandle = std::unique_ptr<void, decltype([](void* module) { dlclose(module); })>;
using Replace = FunctionRef<uintptr_t(uintptr_t)>;

// Waits for a module that another thread is still loading, and keeps it from going.
ModuleHandle hold_module(const std::string& path) {
  return ModuleHandle(dlopen(path.empty() ? nullptr : path.c_str(), RTLD_LAZY | RTLD_NOLOAD));
}

const link_map* link_map_of(void* module) {
  link_map* map = nullptr;
  return module != nullptr && dlinfo(module, RTLD_DI_LINKMAP, &map) == 0 ? map : nullptr;
}

// Before glibc 2.34, libpthread has second copies of functions such as read() and sigaction(), and
// librt has aio_read() and its like. Both stay loaded, since the hooks call into them.
std::vector<void*> open_libc_parts() {
  std::vector<void*> parts{dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD)};
  if (dlsym(parts.front(), "aio_read") == nullptr) {
    parts.push_back(dlopen(LIBPTHREAD_SO, RTLD_LAZY));
    parts.push_back(dlopen(LIBRT_SO, RTLD_LAZY));
  }
  std::erase(parts, nullptr);
  return parts;
}

const std::vector<void*>& libc_parts() {
  static const std::vector<void*>& parts = *new std::vector(open_libc_parts());
  return parts;
}

// What the kernel has mapped. A program may protect its own variables, so the headers do not tell.
class AddressSpace {
 public:
  struct Region {
    ByteRange addresses;
    int protection;
  };

  AddressSpace() {
    std::ifstream maps("/proc/self/maps");
    for (std::string line; std::getline(maps, line);) {
      ByteRange range;
      char may[5] = {};
      const int fields =
          sscanf(line.c_str(), "%" SCNx64 "-%" SCNx64 " %4s", &range.begin, &range.end, may);
      if (fields == 3 && may[0] == 'r') {
        regions_.push_back({range, PROT_READ | (may[1] == 'w' ? PROT_WRITE : 0) |
                                       (may[2] == 'x' ? PROT_EXEC : 0)});
      }
    }
  }

  void for_each_readable(ByteRange addresses, FunctionRef<void(Region)> visit) const {
    for (const Region& region : regions_) {
      if (region.addresses.overlaps(addresses)) {
        visit({region.addresses.intersect(addresses), region.protection});
      }
    }
  }

 private:
  std::vector<Region> regions_;
};

// Other threads go on using the word, and may change it.
__attribute__((no_sanitize("address", "thread"))) bool exchange_word(uintptr_t& word,
                                                                     uintptr_t expected,
                                                                     uintptr_t value,
                                                                     int protection) {
  void* page = reinterpret_cast<void*>(align_down(reinterpret_cast<uintptr_t>(&word), page_size()));
  const bool is_read_only = (protection & PROT_WRITE) == 0;
  if (is_read_only && mprotect(page, page_size(), protection | PROT_WRITE) != 0) {
    return false;
  }
  __sync_bool_compare_and_swap(&word, expected, value);
  if (is_read_only) {
    mprotect(page, page_size(), protection);
  }
  return true;
}

// The dynamic linker makes these addresses absolute, unless the section is read-only.
template <typename T>
T* dynamic_table(const link_map& module, Elf64_Sxword tag) {
  for (const Elf64_Dyn* entry = module.l_ld; entry->d_tag != DT_NULL; ++entry) {
    if (entry->d_tag == tag) {
      const uintptr_t address = entry->d_un.d_ptr;
      return reinterpret_cast<T*>(address < module.l_addr ? module.l_addr + address : address);
    }
  }
  return nullptr;
}

// Only the hash table tells how many symbols there are: the chain that starts last ends with them.
std::span<Elf64_Sym> exported_symbols(const link_map& module) {
  struct Header {
    uint32_t buckets, first_symbol, filter_words, shift;
  };
  const auto* header = dynamic_table<const Header>(module, DT_GNU_HASH);
  if (header == nullptr) {
    return {};
  }
  const auto* filter = reinterpret_cast<const uint64_t*>(header + 1);
  const auto* buckets = reinterpret_cast<const uint32_t*>(filter + header->filter_words);
  const uint32_t* chains = buckets + header->buckets;
  uint32_t last = *std::max_element(buckets, chains);
  while ((chains[last - header->first_symbol] & 1) == 0) {
    ++last;
  }
  auto* symbols = dynamic_table<Elf64_Sym>(module, DT_SYMTAB);
  return {symbols + header->first_symbol, symbols + last + 1};
}

bool replace_exports(const link_map& module, const AddressSpace& space, Replace replace) {
  bool replaced = false;
  for (Elf64_Sym& symbol : exported_symbols(module)) {
    if (const uintptr_t replacement = replace(module.l_addr + symbol.st_value)) {
      const auto field = ByteRange::sized(reinterpret_cast<uintptr_t>(&symbol.st_value), 1);
      space.for_each_readable(field, [&](AddressSpace::Region region) {
        replaced = exchange_word(symbol.st_value, symbol.st_value, replacement - module.l_addr,
                                 region.protection);
      });
    }
  }
  return replaced;
}

struct LoadedModule {
  std::string path;
  uintptr_t base = 0;
  std::vector<Elf64_Phdr> writable_segments;
};

int add_module(dl_phdr_info* info, size_t, void* modules) noexcept {
  LoadedModule module{info->dlpi_name, info->dlpi_addr};
  for (const Elf64_Phdr& segment : std::span(info->dlpi_phdr, info->dlpi_phnum)) {
    if (segment.p_type == PT_LOAD && (segment.p_flags & PF_W) != 0) {
      module.writable_segments.push_back(segment);
    }
  }
  static_cast<std::vector<LoadedModule>*>(modules)->push_back(std::move(module));
  return 0;
}

// `candidates` holds every address that may have a replacement.
__attribute__((no_sanitize("address", "thread"))) void replace_words(AddressSpace::Region region,
                                                                     ByteRange candidates,
                                                                     Replace replace) {
  auto* word = reinterpret_cast<uintptr_t*>(align_up(region.addresses.begin, sizeof(uintptr_t)));
  for (; reinterpret_cast<uintptr_t>(word + 1) <= region.addresses.end; ++word) {
    const uintptr_t value = *word;
    if (value - candidates.begin < candidates.end - candidates.begin) {
      if (const uintptr_t replacement = replace(value)) {
        exchange_word(*word, value, replacement, region.protection);
      }
    }
  }
}

// Visits what the file holds of a segment, and of the zeros after it the pages that were touched.
void for_each_used_part(uintptr_t base, const Elf64_Phdr& segment,
                        FunctionRef<void(ByteRange)> visit) {
  const auto whole = ByteRange::sized(base + segment.p_vaddr,
                                      std::min<uint64_t>(segment.p_memsz, kMostBytesOfASegment));
  const uintptr_t zeros =
      std::min(whole.end, align_up(whole.begin + segment.p_filesz, page_size()));
  visit({whole.begin, zeros});

  // An emulator may answer for the smaller pages of its own machine.
  std::vector<unsigned char> resident(divide_up(whole.end - zeros, arch::kSmallestPageSize), 1);
  mincore(reinterpret_cast<void*>(zeros), whole.end - zeros, resident.data());
  std::vector<ByteRange> touched;
  for (size_t page = 0; page < divide_up(whole.end - zeros, page_size()); ++page) {
    if ((resident[page] & 1) != 0) {
      append_run(touched,
                 ByteRange::sized(zeros + page * page_size(), page_size()).intersect(whole));
    }
  }
  std::for_each(touched.begin(), touched.end(), visit);
}

}  // namespace

uintptr_t LibcHooks::add(const char* name, uintptr_t replacement) {
  uintptr_t original = 0;
  // By the library's own handle, since a sanitizer may stand in front of it.
  for (void* part : libc_parts()) {
    if (const auto copy = reinterpret_cast<uintptr_t>(dlsym(part, name))) {
      hooks_.push_back({copy, replacement});
      original = original != 0 ? original : copy;
    }
  }
  return original;
}

uintptr_t LibcHooks::replacement_for(uintptr_t address) const {
  const auto found = std::find_if(hooks_.begin(), hooks_.end(),
                                  [&](const Hook& hook) { return hook.original == address; });
  return found != hooks_.end() ? found->replacement : 0;
}

// The exports go first, so that nobody can fetch an original address behind our back.
bool LibcHooks::install() const {
  const auto replace = [this](uintptr_t address) { return replacement_for(address); };
  std::vector<const link_map*> libc;
  for (void* part : libc_parts()) {
    libc.push_back(link_map_of(part));
    if (libc.back() == nullptr || !replace_exports(*libc.back(), AddressSpace(), replace)) {
      return false;
    }
  }

  std::vector<LoadedModule> modules;
  dl_iterate_phdr(add_module, &modules);
  std::vector<ModuleHandle> held;
  std::erase_if(modules, [&](const LoadedModule& module) {
    const link_map* map = link_map_of(held.emplace_back(hold_module(module.path)).get());
    const bool is_libc = std::find(libc.begin(), libc.end(), map) != libc.end();
    // Our own variables hold the originals, and must go on doing so.
    return map == nullptr || map->l_addr != module.base || is_libc || map->l_ld == _DYNAMIC;
  });

  ByteRange candidates;
  for (const Hook& hook : hooks_) {
    candidates = candidates.hull(ByteRange::sized(hook.original, 1));
  }
  const AddressSpace space;
  const auto search = [&](ByteRange addresses) {
    space.for_each_readable(addresses, [&](AddressSpace::Region region) {
      replace_words(region, candidates, replace);
    });
  };
  for (const LoadedModule& module : modules) {
    for (const Elf64_Phdr& segment : module.writable_segments) {
      for_each_used_part(module.base, segment, search);
    }
  }
  return true;
}

}  // namespace vkstale
