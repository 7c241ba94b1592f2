#include "cache/snapshot.hpp"

#include <optional>

namespace vkstale {

void Snapshot::update(PageRange pages, Visit visit) {
  std::optional<ByteMask> changed;  // It allocates, so all pages share one.
  memory_.discover(pages);
  memory_.existing().for_each_run(pages, [&](PageRange run) {
    for (uint64_t page = run.begin; page < run.end; ++page) {
      const NextPage next = next_page_after(page, run.end);
      if (kernels_.differ(memory_.read(page), copy_.read(page), page_blocks(), next)) {
        ByteMask& bytes = changed ? *changed : changed.emplace();
        kernels_.take_changed_bytes(memory_.read(page), copy_.write(page, run.end),
                                    bytes.bits.data(), next);
        visit(page, bytes);
      }
    }
  });
}

}  // namespace vkstale
